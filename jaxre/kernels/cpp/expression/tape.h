// An expression graph as a list of instructions, with its derivatives. The twin of expression/tape.py.
//
// Every node has a slot in one array, the memory: [ inputs | constants | the result of each instruction ].
#pragma once

#include "base/blocks.h"

namespace jaxre::expression {

// In the order of OPERATIONS in expression/native.py.
enum class Operation {
  ADD,
  SUBTRACT,
  MULTIPLY,
  DIVIDE,
  POWER,
  FIXED_POWER,
  EXP,
  LOG,
  SQRT,
  CBRT,
  SIN,
  COS,
  TAN,
  ASIN,
  ACOS,
  ATAN,
  SINH,
  COSH,
  TANH,
  ASINH,
  ACOSH,
  ATANH,
  ABS,
  SIGN,
  MAX,
  MIN,
  LESS,
  LESS_EQUAL,
  EQUAL,
  ERF,
  NDTR,
};

constexpr double ROOT_OF_PI = 1.7724538509055160;
constexpr double ROOT_OF_TWO = 1.4142135623730951;

// y = f(a, b). A function of one operand ignores b.
inline double value_of(Operation operation, double a, double b) {
  switch (operation) {
    case Operation::ADD:
      return a + b;
    case Operation::SUBTRACT:
      return a - b;
    case Operation::MULTIPLY:
      return a * b;
    case Operation::DIVIDE:
      return a / b;
    case Operation::POWER:
      return std::pow(a, b);
    case Operation::FIXED_POWER:
      return std::pow(a, b);
    case Operation::EXP:
      return std::exp(a);
    case Operation::LOG:
      return std::log(a);
    case Operation::SQRT:
      return std::sqrt(a);
    case Operation::CBRT:
      return std::cbrt(a);
    case Operation::SIN:
      return std::sin(a);
    case Operation::COS:
      return std::cos(a);
    case Operation::TAN:
      return std::tan(a);
    case Operation::ASIN:
      return std::asin(a);
    case Operation::ACOS:
      return std::acos(a);
    case Operation::ATAN:
      return std::atan(a);
    case Operation::SINH:
      return std::sinh(a);
    case Operation::COSH:
      return std::cosh(a);
    case Operation::TANH:
      return std::tanh(a);
    case Operation::ASINH:
      return std::asinh(a);
    case Operation::ACOSH:
      return std::acosh(a);
    case Operation::ATANH:
      return std::atanh(a);
    case Operation::ABS:
      return std::abs(a);
    case Operation::SIGN:
      return a > 0 ? 1.0 : a < 0 ? -1.0 : a;
    case Operation::MAX:
      return maximum(a, b);
    case Operation::MIN:
      return -maximum(-a, -b);
    case Operation::LESS:
      return a < b;
    case Operation::LESS_EQUAL:
      return a <= b;
    case Operation::EQUAL:
      return a == b;
    case Operation::ERF:
      return std::erf(a);
    case Operation::NDTR:
      return std::erfc(-a / ROOT_OF_TWO) / 2;
  }
  return NOT_A_NUMBER;
}

struct Slopes {
  double in_a = 0;
  double in_b = 0;
};

// The slope of a maximum or minimum y in its operand a. As in JAX, a tie is split.
inline double share_of(double y, double a, double other) { return a != y ? 0.0 : other == y ? 0.5 : 1.0; }

// The derivatives of y = f(a, b). Where there is none they are JAX's.
inline Slopes slopes_of(Operation operation, double y, double a, double b) {
  switch (operation) {
    case Operation::ADD:
      return {1, 1};
    case Operation::SUBTRACT:
      return {1, -1};
    case Operation::MULTIPLY:
      return {b, a};
    case Operation::DIVIDE:
      return {1 / b, -y / b};
    case Operation::POWER:
      return {b * std::pow(a, b - 1), a == 0 ? 0.0 : y * std::log(a)};
    case Operation::FIXED_POWER:
      return {b * std::pow(a, b - 1)};
    case Operation::EXP:
      return {y};
    case Operation::LOG:
      return {1 / a};
    case Operation::SQRT:
      return {0.5 / y};
    case Operation::CBRT:
      return {1 / (3 * y * y)};
    case Operation::SIN:
      return {std::cos(a)};
    case Operation::COS:
      return {-std::sin(a)};
    case Operation::TAN:
      return {1 + y * y};
    case Operation::ASIN:
      return {1 / std::sqrt(1 - a * a)};
    case Operation::ACOS:
      return {-1 / std::sqrt(1 - a * a)};
    case Operation::ATAN:
      return {1 / (1 + a * a)};
    case Operation::SINH:
      return {std::cosh(a)};
    case Operation::COSH:
      return {std::sinh(a)};
    case Operation::TANH:
      return {1 - y * y};
    case Operation::ASINH:
      return {1 / std::sqrt(a * a + 1)};
    case Operation::ACOSH:
      return {1 / std::sqrt(a * a - 1)};
    case Operation::ATANH:
      return {1 / (1 - a * a)};
    case Operation::ABS:
      return {a >= 0 ? 1.0 : -1.0};
    case Operation::MAX:
    case Operation::MIN:
      return {share_of(y, a, b), share_of(y, b, a)};
    case Operation::SIGN:
    case Operation::LESS:
    case Operation::LESS_EQUAL:
    case Operation::EQUAL:
      return {};
    case Operation::ERF:
      return {2 / ROOT_OF_PI * std::exp(-a * a)};
    case Operation::NDTR:
      return {std::exp(-a * a / 2) / (ROOT_OF_TWO * ROOT_OF_PI)};
  }
  return {NOT_A_NUMBER, NOT_A_NUMBER};
}

struct Instruction {
  Operation operation;
  Index a;  // the slots of the operands
  Index b;
};

struct Tape {
  std::vector<Instruction> instructions;
  Vector constants;
  Indices outputs;

  Vector evaluate(const Vector& inputs) const { return take(filled_memory(inputs), outputs); }

  // Forward mode: each result changes by its slopes times the changes in its operands.
  Vector tangent(const Vector& inputs, const Vector& input_changes) const {
    const Vector memory = filled_memory(inputs);
    Vector changes = input_changes;
    changes.resize(memory.size());
    Index slot = length(inputs) + length(constants);
    for (const Instruction& step : instructions) {
      const Slopes slopes = variable_slopes(step, slot, memory, length(inputs));
      changes[slot++] = slopes.in_a * changes[step.a] + slopes.in_b * changes[step.b];
    }
    return take(changes, outputs);
  }

  // Reverse mode: from the last result to the first, add its cotangent times its slopes to those of its operands.
  Vector adjoint(const Vector& inputs, const Vector& output_cotangents) const {
    const Vector memory = filled_memory(inputs);
    Vector cotangents(memory.size());
    for (Index i = 0; i < length(outputs); ++i) cotangents[outputs[i]] += output_cotangents[i];
    Index slot = length(memory);
    for (auto step = instructions.rbegin(); step != instructions.rend(); ++step) {
      const Slopes slopes = variable_slopes(*step, --slot, memory, length(inputs));
      cotangents[step->a] += slopes.in_a * cotangents[slot];
      cotangents[step->b] += slopes.in_b * cotangents[slot];
    }
    cotangents.resize(inputs.size());
    return cotangents;
  }

 private:
  Vector filled_memory(const Vector& inputs) const {
    Vector memory(inputs.size() + constants.size() + instructions.size());
    auto result =
        std::copy(constants.begin(), constants.end(), std::copy(inputs.begin(), inputs.end(), memory.begin()));
    for (const Instruction& step : instructions) *result++ = value_of(step.operation, memory[step.a], memory[step.b]);
    return memory;
  }

  // The slope in a constant does not matter, and must not spread NaN: that of 0^b in its base is infinite.
  Slopes variable_slopes(const Instruction& step, Index slot, const Vector& memory, Index inputs) const {
    const auto is_constant = [&](Index operand) { return operand >= inputs && operand < inputs + length(constants); };
    const Slopes slopes = slopes_of(step.operation, memory[slot], memory[step.a], memory[step.b]);
    return {is_constant(step.a) ? 0.0 : slopes.in_a, is_constant(step.b) ? 0.0 : slopes.in_b};
  }
};

}  // namespace jaxre::expression
