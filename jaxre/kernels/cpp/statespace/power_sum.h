// S = Σ (Lᵗ)' M Lᵗ over t < periods, and its adjoint. The twin of `_matrix_sums` in statespace/constant_gain.py.
#pragma once

#include "base/product.h"

namespace jaxre::statespace {

// The binary digits of the number of periods say how to reach it from one: by doubling, and by adding one.
class PowerSum {
 public:
  struct Slopes {
    Matrix M;
    Matrix L;
  };

  PowerSum(const Matrix& M, const Matrix& L, Index periods) : blocks_{{M, L, 0}} {
    Index digit = 1;
    while (2 * digit <= periods) digit *= 2;
    for (digit /= 2; digit > 0; digit /= 2) {
      put_before_last(length(blocks_) - 1);
      if (periods & digit) put_before_last(0);
    }
  }

  const Matrix& total() const { return blocks_.back().total; }

  // From the slope in S, which must be symmetric, to those in M and L.
  Slopes backwards(const Matrix& S_bar) const {
    const Matrix zero = filled_like(S_bar, 0.0);
    std::vector<Slopes> bar(blocks_.size(), {zero, zero});  // of each block's total and power
    bar.back().M = S_bar;
    for (Index joined = length(blocks_) - 1; joined > 0; --joined) {
      const Index front = blocks_[joined].front;
      const Index back = joined - 1;
      const Matrix power_t = blocks_[front].power.t();
      const Matrix moved = blocks_[front].power * bar[joined].M;
      bar[front].M += bar[joined].M;
      bar[back].M += moved * power_t;
      bar[front].L += 2.0 * (blocks_[back].total * moved) + blocks_[back].power.t() * bar[joined].L;
      bar[back].L += bar[joined].L * power_t;
    }
    return bar.front();
  }

 private:
  // For N periods, the sum and the power Lᴺ. It was made of the block `front`, and behind that the previous one.
  struct Block {
    Matrix total;
    Matrix power;
    Index front;
  };

  void put_before_last(Index front) {
    const Block& first = blocks_[front];
    const Block& second = blocks_.back();
    Block joined{first.power.t() * second.total * first.power + first.total, second.power * first.power, front};
    blocks_.push_back(std::move(joined));
  }

  std::vector<Block> blocks_;
};

}  // namespace jaxre::statespace
