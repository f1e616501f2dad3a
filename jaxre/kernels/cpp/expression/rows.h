// One tape on many rows of inputs, such as the periods of a path. Each instruction is read once for a block of rows.
#pragma once

#include "expression/tape.h"

namespace jaxre::expression {

// The inputs are some numbers that all rows share, and then the row's own.
class TapeOnRows {
 public:
  // Whatever follows from the shared numbers alone is computed here, once.
  TapeOnRows(const Tape& tape, const Vector& shared, Index own)
      : tape_(tape),
        first_own_(length(shared)),
        first_result_(first_own_ + own + length(tape.constants)),
        memory_(first_result_ + length(tape.instructions), BLOCK) {
    for (Index i = 0; i < first_own_; ++i) std::fill_n(memory_.row(i), BLOCK, shared[i]);
    for (Index i = 0; i < length(tape.constants); ++i) {
      std::fill_n(memory_.row(first_own_ + own + i), BLOCK, tape.constants[i]);
    }
    std::vector<bool> varies(memory_.rows());
    std::fill_n(varies.begin() + first_own_, own, true);
    for (Index slot = first_result_; slot < memory_.rows(); ++slot) {
      const Instruction& step = tape.instructions[slot - first_result_];
      varies[slot] = varies[step.a] || varies[step.b];
      if (varies[slot]) {
        varying_.push_back(slot);
      } else {
        carry_out(slot);
      }
    }
  }

  Matrix evaluate(const Matrix& rows) {
    Matrix results(rows.rows(), length(tape_.outputs));
    for (Index top = 0; top < rows.rows(); top += BLOCK) {
      const Index count = std::min(BLOCK, rows.rows() - top);
      for (Index i = 0; i < count; ++i) {
        for (Index j = 0; j < rows.columns(); ++j) memory_(first_own_ + j, i) = rows(top + i, j);
      }
      for (const Index slot : varying_) carry_out(slot, count);
      for (Index i = 0; i < count; ++i) {
        for (Index j = 0; j < results.columns(); ++j) results(top + i, j) = memory_(tape_.outputs[j], i);
      }
    }
    return results;
  }

 private:
  // The memory of a medium model then stays in the processor's second cache.
  static constexpr Index BLOCK = 32;

  // With the operation known, the compiler turns this loop into vector instructions.
  template <Operation OPERATION>
  static void on_block(double* __restrict y, const double* a, const double* b) {
    for (Index i = 0; i < BLOCK; ++i) y[i] = value_of(OPERATION, a[i], b[i]);
  }

  void carry_out(Index slot, Index count = BLOCK) {
    const Instruction& step = tape_.instructions[slot - first_result_];
    double* y = memory_.row(slot);
    const double* a = memory_.row(step.a);
    const double* b = memory_.row(step.b);
    switch (step.operation) {
      case Operation::ADD:
        return on_block<Operation::ADD>(y, a, b);
      case Operation::SUBTRACT:
        return on_block<Operation::SUBTRACT>(y, a, b);
      case Operation::MULTIPLY:
        return on_block<Operation::MULTIPLY>(y, a, b);
      case Operation::DIVIDE:
        return on_block<Operation::DIVIDE>(y, a, b);
      case Operation::ABS:
        return on_block<Operation::ABS>(y, a, b);
      case Operation::LESS:
        return on_block<Operation::LESS>(y, a, b);
      case Operation::LESS_EQUAL:
        return on_block<Operation::LESS_EQUAL>(y, a, b);
      default:
        for (Index i = 0; i < count; ++i) y[i] = value_of(step.operation, a[i], b[i]);
    }
  }

  const Tape& tape_;
  Index first_own_;
  Index first_result_;
  Matrix memory_;    // a row for each slot
  Indices varying_;  // the results that differ between rows
};

}  // namespace jaxre::expression
