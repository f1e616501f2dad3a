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
    Matrix V;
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
  //
  // If wanted, also the part of the slope in the state's noise V that does not depend on the data: -½ Σ N(t), for the
  // smoother's N. With S(t) the sum over the periods from t on, N(t) = S(t) + 2 S(t) Lᵗ S_bar (Lᵗ)' S(t).
  Slopes backwards(const Matrix& S_bar, bool with_noise) const {
    const Matrix zero = filled_like(S_bar, 0.0);
    // Of each block's total, its power and the noise at its end, summed over all the places where the block is used.
    std::vector<Slopes> bar(blocks_.size(), {zero, zero, with_noise ? zero : Matrix()});
    Vector uses(blocks_.size());
    bar.back().M = S_bar;
    uses.back() = 1;
    for (Index joined = length(blocks_) - 1; joined > 0; --joined) {
      const Index front = blocks_[joined].front;
      const Index back = joined - 1;
      const Block& second = blocks_[back];
      const Matrix power_t = blocks_[front].power.t();
      const Matrix moved = blocks_[front].power * bar[joined].M;
      const Matrix from_second = second.total * moved;
      const Matrix from_later = second.power.t() * bar[joined].L + from_second;
      bar[front].M += bar[joined].M;
      bar[front].L += from_later + from_second;
      add_product(bar[back].M, moved, power_t);
      add_product(bar[back].L, bar[joined].L, power_t);
      if (!with_noise) continue;

      add_product(bar[front].V, second.power.t(), bar[joined].V * second.power);
      subtract_product(bar[front].V, from_later * power_t, second.total);
      bar[front].V.add(-uses[joined] / 2, second.total);
      bar[back].V += bar[joined].V;
      uses[front] += uses[joined];
      uses[back] += uses[joined];
    }
    bar.front().V = symmetric(std::move(bar.front().V));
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
