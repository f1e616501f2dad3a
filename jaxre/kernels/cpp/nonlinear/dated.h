// A(t) x(t-1) + B(t) x(t) + C(t) x(t+1) = b(t), by time iteration with dated matrices. The twin of nonlinear/dated.py.
//
// M(t) = B(t) + C(t) F(t+1) is as sparse as B but in the columns of the lagged variables. So the others are eliminated
// first, entry by entry, and only the block that remains is treated as dense.
#pragma once

#include "linalg/lu.h"

namespace jaxre::nonlinear {

enum Shift : Index { LAG = 0, TODAY = 1, LEAD = 2 };

// Where the slopes of one period stand.
struct Pattern {
  Index n = 0;
  Indices rows;
  Indices columns;
  Indices shifts;
};

// The equations sparse x + dense y = right, where x are the variables without a lag and y those with one.
struct SplitSystem {
  Matrix sparse;
  Matrix dense;
  Matrix right;
};

class Elimination {
 public:
  // The solution, with the rows of x above those of y. A singular system gives infinity or NaN.
  Matrix solve(SplitSystem system) {
    const Index q = system.sparse.columns();
    remaining_.resize(system.right.rows());
    std::iota(remaining_.begin(), remaining_.end(), 0);
    pivots_.clear();
    entries_.clear();
    starts_.assign(1, 0);
    for (Index k = 0; k < q; ++k) eliminate(system, k);

    const Matrix y = LU(take(system.dense, remaining_)).solve(take(system.right, remaining_));
    Matrix solution = stacked(take(system.right, pivots_), y);
    for (Index k = q - 1; k >= 0; --k) substitute(system, k, solution);
    return solution;
  }

 private:
  // Take the largest entry of column k as its pivot, and remove the column from the other remaining rows.
  void eliminate(SplitSystem& system, Index k) {
    Matrix& M = system.sparse;
    holders_.clear();
    Index best = 0;
    double largest = 0;
    for (Index i = 0; i < length(remaining_); ++i) {
      const double size = std::abs(M(remaining_[i], k));
      if (size == 0) continue;
      holders_.push_back(remaining_[i]);
      if (size > largest) {
        largest = size;
        best = i;
      }
    }
    const Index pivot = remaining_[best];
    remaining_[best] = remaining_.back();
    remaining_.pop_back();
    pivots_.push_back(pivot);
    for (Index j = k + 1; j < M.columns(); ++j) {
      if (M(pivot, j) != 0) entries_.push_back(j);
    }
    starts_.push_back(length(entries_));

    for (const Index row : holders_) {
      if (row == pivot) continue;
      const double factor = -M(row, k) / M(pivot, k);
      for (Index e = starts_[k]; e < starts_[k + 1]; ++e) M(row, entries_[e]) += factor * M(pivot, entries_[e]);
      add_multiple(system.dense.row(row), factor, system.dense.row(pivot), system.dense.stride());
      add_multiple(system.right.row(row), factor, system.right.row(pivot), system.right.stride());
    }
  }

  // Turn row k of the solution from its right side into its value, once the later rows have theirs.
  void substitute(const SplitSystem& system, Index k, Matrix& solution) const {
    const Index pivot = pivots_[k];
    const Index q = system.sparse.columns();
    double* row = solution.row(k);
    for (Index e = starts_[k]; e < starts_[k + 1]; ++e) {
      add_multiple(row, -system.sparse(pivot, entries_[e]), solution.row(entries_[e]), solution.stride());
    }
    for (Index j = 0; j < system.dense.columns(); ++j) {
      const double slope = system.dense(pivot, j);
      if (slope != 0) add_multiple(row, -slope, solution.row(q + j), solution.stride());
    }
    const double reciprocal = 1 / system.sparse(pivot, k);
    for (Index j = 0; j < solution.stride(); j += PACK) store(row + j, reciprocal * load(row + j));
  }

  Indices remaining_;  // the rows that are no pivot yet
  Indices holders_;    // those of them that hold the present column
  Indices pivots_;     // the row of each column
  Indices entries_;    // the later columns that these rows hold, one row after another
  Indices starts_;     // where each row's begin
};

// The steps of time iteration for one pattern. A rule is the matrix [F d], whose rows are in the order of elimination.
class TimeIteration {
 public:
  explicit TimeIteration(const Pattern& pattern) : pattern_(pattern), place_(pattern.n), order_(pattern.n) {
    // A variable that few equations hold fills in little, so it goes first. The lagged ones go last.
    const Index LAST = length(pattern.rows) + 1;
    Indices holders(pattern.n);
    for (Index e = 0; e < length(pattern.rows); ++e) {
      Index& count = holders[pattern.columns[e]];
      if (pattern.shifts[e] == LAG) count = LAST;
      if (pattern.shifts[e] == TODAY && count != LAST) ++count;
    }
    std::iota(order_.begin(), order_.end(), 0);
    std::stable_sort(order_.begin(), order_.end(), [&](Index i, Index j) { return holders[i] < holders[j]; });
    for (Index i = 0; i < pattern.n; ++i) place_[order_[i]] = i;
    s_ = std::count(holders.begin(), holders.end(), LAST);
    q_ = pattern.n - s_;
  }

  Index states() const { return s_; }

  // The row of a variable in a rule. The lagged variables have the last rows, in the order of the columns of F.
  Index place(Index variable) const { return place_[variable]; }

  // The rule of the last period, in which the closure is added to B. Each row of b is a right side, and has a column
  // of its own in d.
  Matrix last_rule(const double* slopes, const Matrix& b, const Matrix& closure) {
    SplitSystem system = without_tomorrow(slopes, b);
    for (Index i = 0; i < pattern_.n; ++i) {
      for (Index j = 0; j < pattern_.n; ++j) add_to_today(system, i, place_[j], closure(i, j));
    }
    return elimination_.solve(std::move(system));
  }

  // The rule of an earlier period, from that of the next. Of its right sides, only the first `foreseen` are known
  // today.
  Matrix earlier_rule(const double* slopes, const Matrix& b, const Matrix& tomorrow, Index foreseen) {
    SplitSystem system = without_tomorrow(slopes, b);
    for (Index e = 0; e < length(pattern_.rows); ++e) {
      if (pattern_.shifts[e] != LEAD || slopes[e] == 0) continue;
      const Index row = pattern_.rows[e];
      const double* expected = tomorrow.row(place_[pattern_.columns[e]]);
      // The last pack may reach into d, and so into the padding of the dense block.
      add_multiple(system.dense.row(row), slopes[e], expected, system.dense.stride());
      for (Index j = s_; j < s_ + foreseen; ++j) system.right(row, j) -= slopes[e] * expected[j];
    }
    return elimination_.solve(std::move(system));
  }

  // x(t) = F x(t-1) + d for one right side. The state holds the lagged variables of x(t-1).
  void apply(const Matrix& rule, Index right_side, const Vector& state, double* x) const {
    for (Index i = 0; i < pattern_.n; ++i) x[order_[i]] = dot(rule.row(i), state.data(), s_) + rule(i, s_ + right_side);
  }

  void read_state(const double* x, Vector& state) const {
    for (Index j = 0; j < s_; ++j) state[j] = x[order_[q_ + j]];
  }

 private:
  // B x(t) = [-A b]
  SplitSystem without_tomorrow(const double* slopes, const Matrix& b) const {
    const Index n = pattern_.n;
    SplitSystem system{Matrix(n, q_), Matrix(n, s_), Matrix(n, s_ + b.rows())};
    for (Index j = 0; j < b.rows(); ++j) {
      for (Index i = 0; i < n; ++i) system.right(i, s_ + j) = b(j, i);
    }
    for (Index e = 0; e < length(pattern_.rows); ++e) {
      const Index row = pattern_.rows[e];
      const Index place = place_[pattern_.columns[e]];
      if (pattern_.shifts[e] == LAG) system.right(row, place - q_) -= slopes[e];
      if (pattern_.shifts[e] == TODAY) add_to_today(system, row, place, slopes[e]);
    }
    return system;
  }

  void add_to_today(SplitSystem& system, Index row, Index place, double slope) const {
    (place < q_ ? system.sparse(row, place) : system.dense(row, place - q_)) += slope;
  }

  const Pattern& pattern_;
  Indices place_;
  Indices order_;
  Index s_ = 0;  // the number of lagged variables
  Index q_ = 0;  // and of the others
  Elimination elimination_;
};

// A row of b holds the m right sides of one period side by side, and so does a row of the result.
inline Matrix solve_dated(const Pattern& pattern, const Matrix& slopes, const Matrix& closure, Index periods,
                          const Matrix& b) {
  const Index n = pattern.n;
  const Index m = b.columns() / n;
  TimeIteration iteration(pattern);
  std::vector<Matrix> rules(periods);
  Matrix today(m, n);
  for (Index t = periods - 1; t >= 0; --t) {
    for (Index j = 0; j < m; ++j) copy_numbers(b.row(t) + j * n, n, today.row(j));
    rules[t] = t == periods - 1 ? iteration.last_rule(slopes.row(t), today, closure)
                                : iteration.earlier_rule(slopes.row(t), today, rules[t + 1], m);
  }
  Matrix x(b.rows(), b.columns());
  for (Index j = 0; j < m; ++j) {
    Vector state(iteration.states());
    for (Index t = 0; t < periods; ++t) {
      iteration.apply(rules[t], j, state, x.row(t) + j * n);
      iteration.read_state(x.row(t) + j * n, state);
    }
  }
  return x;
}

}  // namespace jaxre::nonlinear
