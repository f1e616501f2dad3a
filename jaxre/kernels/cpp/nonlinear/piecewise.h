// Piecewise-linear paths, by guess and verify. The twin of nonlinear/piecewise.py.
#pragma once

#include "base/status.h"
#include "expression/rows.h"
#include "nonlinear/regimes.h"

namespace jaxre::nonlinear {

constexpr Index MAX_GUESSES = 1024;
constexpr Index CONSTANT = -1;

// The tape gives for each constraint whether it must bind, and then for each whether it must be relaxed.
struct Conditions {
  Vector parameters;
  Vector resting;
  Indices watched;
  expression::Tape tape;
};

struct Outcome {
  Matrix path;
  Binding expected;  // for each period, a whole `Binding`
  Status status = Status::UNIQUE;
  Index period = 1;
  Binding disputed;
};

class PiecewiseSearch {
 public:
  PiecewiseSearch(const Versions& versions, const Conditions& conditions, Index look_ahead, bool is_careful)
      : conditions_(conditions),
        H_(look_ahead),
        c_(versions.constraints()),
        w_(length(conditions.watched)),
        is_careful_(is_careful),
        foreseen_(versions),
        tape_(conditions.tape, conditions.parameters, w_),
        effects_(later_effects()),
        path_(H_ + 1, versions.pattern.n),
        levels_(H_, w_) {}

  Outcome simulate(const Vector& initial, const Matrix& shocks) {
    Outcome outcome{Matrix(shocks.rows(), path_.columns(), NOT_A_NUMBER), Binding(shocks.rows() * H_ * c_), {}, 1, {}};
    Vector state(foreseen_.iteration().states());
    foreseen_.iteration().read_state(initial.data(), state);
    Binding binding(H_ * c_);
    outcome.disputed = binding;
    for (Index t = 0; t < shocks.rows(); ++t, ++outcome.period) {
      std::fill(std::copy(binding.begin() + c_, binding.end(), binding.begin()), binding.end(), 0);
      outcome.status = find_regimes(state, shocks.row(t), binding, outcome.disputed);
      if (outcome.status != Status::UNIQUE) break;
      copy_numbers(path_.row(0), path_.columns(), outcome.path.row(t));
      std::copy(binding.begin(), binding.end(), outcome.expected.begin() + t * H_ * c_);
      foreseen_.iteration().read_state(path_.row(0), state);
    }
    return outcome;
  }

 private:
  // Column j w + i holds the response of the watched number i to the lagged variables of j + 1 periods before.
  Matrix later_effects() const {
    const Matrix& rule = foreseen_.reference_rule();
    const Index s = foreseen_.iteration().states();
    const Matrix transition = block(rule, rule.rows() - s, 0, s, s);
    Matrix effect(w_, s);
    for (Index i = 0; i < w_; ++i) {
      const Index variable = conditions_.watched[i];
      if (variable != CONSTANT) copy_numbers(rule.row(foreseen_.iteration().place(variable)), s, effect.row(i));
    }
    Matrix effects(H_ * w_, s);
    for (Index j = 0; j < H_; ++j, effect = effect * transition) set_block(effects, j * w_, 0, effect);
    return effects.t();
  }

  // Compute the path of a guess, and what the conditions read along it. Say whether it is finite.
  bool foresee(const Binding& binding, Vector state, const double* shock) {
    const Index periods = foreseen_.fill(binding, state, shock, path_);
    Matrix later(1, H_ * w_);
    add_row_product(later.data(), state.data(), effects_);
    for (Index i = 0; i < w_; ++i) {
      const Index variable = conditions_.watched[i];
      const double resting = conditions_.resting[i];
      for (Index t = 0; t < std::min(periods, H_); ++t) {
        levels_(t, i) = resting + (variable == CONSTANT ? 0.0 : path_(t, variable));
      }
      for (Index t = periods; t < H_; ++t) levels_(t, i) = resting + later(0, (t - periods) * w_ + i);
    }
    return all_finite(rows_of(path_, 0, periods));
  }

  // Mark where a guess is wrong, and correct it. Say whether it was right.
  bool verify(Binding& binding, bool is_careful, Binding& wrong) {
    const Matrix holds = tape_.evaluate(levels_);
    bool is_verified = true;
    for (Index j = 0; j < c_; ++j) {
      bool may_relax = true;
      for (Index t = H_ - 1; t >= 0; --t) {
        unsigned char& binds = binding[t * c_ + j];
        wrong[t * c_ + j] = holds(t, binds ? c_ + j : j) > 0;
        if (!wrong[t * c_ + j]) continue;
        is_verified = false;
        if (!binds) {
          binds = 1;
        } else if (may_relax) {
          binds = 0;
          may_relax = !is_careful;
        }
      }
    }
    return is_verified;
  }

  // Correct the guess until it is right. If that leads round in a circle, go on carefully; if it does so again, give
  // up.
  Status find_regimes(const Vector& state, const double* shock, Binding& binding, Binding& disputed) {
    Binding remembered = binding;
    bool is_careful = is_careful_;
    for (Index count = 1;; ++count) {
      const bool is_finite = foresee(binding, state, shock);
      if (!is_finite || verify(binding, is_careful, disputed)) {
        disputed = binding;
        if (!is_finite) return Status::SINGULAR;
        return std::count(binding.end() - c_, binding.end(), 1) ? Status::BINDS_AT_HORIZON : Status::UNIQUE;
      }
      const bool has_returned = binding == remembered;
      if ((has_returned && is_careful) || count == MAX_GUESSES) return Status::REGIMES_CYCLE;
      is_careful = is_careful || has_returned;
      if ((count & (count - 1)) == 0) remembered = binding;
    }
  }

  const Conditions& conditions_;
  Index H_;
  Index c_;
  Index w_;
  bool is_careful_;
  ForeseenPaths foreseen_;
  expression::TapeOnRows tape_;
  Matrix effects_;
  Matrix path_;    // of the last guess
  Matrix levels_;  // what the conditions read along it
};

}  // namespace jaxre::nonlinear
