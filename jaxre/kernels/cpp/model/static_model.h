// The equations with each variable at one level at all dates. The twin of `Point` and `evaluate` in model/newton.py.
#pragma once

#include "expression/tape.h"

namespace jaxre::model {

constexpr double LEVEL_FLOOR = 1e-3;
constexpr double TINY = 1e-300;

struct Point {
  Vector x;
  Vector residuals;
  Matrix jacobian;    // the sum of the slopes over all dates
  Matrix magnitudes;  // the sum of their absolute values

  // The size of each equation's terms: magnitudes (|x| + floor).
  Vector sizes(double floor) const {
    Vector levels = x;
    for (double& level : levels) level = std::abs(level) + floor;
    Vector sums(residuals.size());
    for (Index i = 0; i < length(sums); ++i) sums[i] = dot(magnitudes.row(i), levels.data(), length(levels)) + TINY;
    return sums;
  }

  // The largest residual, relative to the terms of its equation.
  double error() const {
    const Vector scales = sizes(LEVEL_FLOOR);
    double largest = 0;
    for (Index i = 0; i < length(scales); ++i) largest = maximum(largest, std::abs(residuals[i]) / scales[i]);
    return largest;
  }

  bool is_finite() const { return all_finite(as_row(x)) && all_finite(as_row(residuals)) && all_finite(magnitudes); }
};

// There are as many equations as variables.
struct StaticModel {
  expression::Tape tape;  // from the parameters and then the terms, to the residuals and then the slopes
  Vector parameters;
  Vector shocks;    // their levels
  Indices owners;   // for each term, its place among the variables and then the shocks
  Indices rows;     // for each slope, its equation
  Indices columns;  // and the owner of its term

  Point at(const Vector& x) const {
    const Index n = length(x);
    Vector inputs = parameters;
    for (const Index owner : owners) inputs.push_back(owner < n ? x[owner] : shocks[owner - n]);
    const Vector outputs = tape.evaluate(inputs);

    Point point{x, Vector(outputs.begin(), outputs.begin() + n), Matrix(n, n), Matrix(n, n)};
    for (Index entry = 0; entry < length(rows); ++entry) {
      if (columns[entry] >= n) continue;
      point.jacobian(rows[entry], columns[entry]) += outputs[n + entry];
      point.magnitudes(rows[entry], columns[entry]) += std::abs(outputs[n + entry]);
    }
    return point;
  }
};

}  // namespace jaxre::model
