// The path of a linear model whose regimes are foreseen. The twin of nonlinear/regimes.py.
#pragma once

#include "nonlinear/dated.h"

namespace jaxre::nonlinear {

// For each period and then each constraint, whether it binds.
using Binding = std::vector<unsigned char>;

// The versions of the equations. Of those whose needs are met, the last is in force.
struct Versions {
  Pattern pattern;
  Indices rows;
  Indices owners;
  std::vector<bool> needs_binding;  // for each version and then each constraint
  std::vector<bool> needs_slack;
  Vector slopes;
  Matrix D;
  Vector constants;
  Matrix closure;

  Index constraints() const { return length(needs_binding) / length(rows); }

  // The version of each equation in one period's regime.
  Indices in_force(const unsigned char* binding) const {
    const Index c = constraints();
    Indices chosen(pattern.n);
    for (Index v = 0; v < length(rows); ++v) {
      bool is_met = true;
      for (Index j = 0; j < c; ++j) is_met = is_met && !(binding[j] ? needs_slack : needs_binding)[v * c + j];
      if (is_met) chosen[rows[v]] = v;
    }
    return chosen;
  }
};

// A period's rule [F d Q] depends only on the regimes from then on. So the rules are kept, counted back from the first
// period after the last in which a constraint binds, and serve every later guess that ends in the same way.
class ForeseenPaths {
 public:
  explicit ForeseenPaths(const Versions& versions) : versions_(versions), iteration_(versions.pattern) {
    add_rule(Binding(versions.constraints()).data());
  }

  const TimeIteration& iteration() const { return iteration_; }

  const Matrix& reference_rule() const { return rules_.front(); }

  // Fill the first rows of the path, and say how many. The state moves on to the last of them.
  Index fill(const Binding& binding, Vector& state, const double* shock, Matrix& path) {
    const Index periods = prepare(binding);
    const Index s = iteration_.states();
    for (Index t = 0; t < periods; ++t) {
      const Matrix& rule = rules_[periods - 1 - t];
      iteration_.apply(rule, 0, state, path.row(t));
      for (Index i = 0; t == 0 && i < path.columns(); ++i) {
        path(t, i) += dot(rule.row(iteration_.place(i)) + s + 1, shock, versions_.D.columns());
      }
      iteration_.read_state(path.row(t), state);
    }
    return periods;
  }

 private:
  // Have the rules for these regimes, and return their number.
  Index prepare(const Binding& binding) {
    const Index c = versions_.constraints();
    const Index cells = binding.rend() - std::find(binding.rbegin(), binding.rend(), 1);
    const Index periods = (cells + c - 1) / c + 1;
    for (Index j = 1; j < periods; ++j) {
      const unsigned char* regime = binding.data() + (periods - 1 - j) * c;
      if (j < length(rules_) && std::equal(regime, regime + c, regimes_.begin() + j * c)) continue;
      rules_.resize(j);
      regimes_.resize(j * c);
      add_rule(regime);
    }
    return periods;
  }

  // The constants are foreseen, and the shocks are not.
  void add_rule(const unsigned char* regime) {
    const Indices chosen = versions_.in_force(regime);
    Vector slopes = versions_.slopes;
    for (Index e = 0; e < length(slopes); ++e) {
      if (chosen[versions_.pattern.rows[e]] != versions_.owners[e]) slopes[e] = 0;
    }
    const Matrix b = -stacked(as_row(take(versions_.constants, chosen)), take(versions_.D, chosen).t());
    Matrix rule = rules_.empty() ? iteration_.last_rule(slopes.data(), b, versions_.closure)
                                 : iteration_.earlier_rule(slopes.data(), b, rules_.back(), 1);
    rules_.push_back(std::move(rule));
    regimes_.insert(regimes_.end(), regime, regime + versions_.constraints());
  }

  const Versions& versions_;
  TimeIteration iteration_;
  std::vector<Matrix> rules_;
  Binding regimes_;  // that of each rule
};

}  // namespace jaxre::nonlinear
