// The memory of a matrix.
//
// The formulas in this folder make a new matrix for every intermediate result, as NumPy does. At these sizes the
// system's allocator would take as long as the arithmetic, so each thread keeps the blocks that it has let go.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <new>

namespace jaxre {

class Pool {
 public:
  // Blocks come in the sizes SMALLEST_BLOCK * 2^grade.
  static int grade_for(std::size_t numbers) {
    int grade = 0;
    while ((SMALLEST_BLOCK << grade) < numbers) ++grade;
    return grade;
  }

  static Pool& of_this_thread() {
    thread_local Pool pool;
    return pool;
  }

  double* take(int grade) {
    Spare* spare = grade < GRADES ? spares_[grade] : nullptr;
    if (!spare) return static_cast<double*>(::operator new(bytes(grade), CACHE_LINE));
    spares_[grade] = spare->next;
    kept_bytes_ -= bytes(grade);
    return reinterpret_cast<double*>(spare);
  }

  void give_back(double* block, int grade) {
    if (grade >= GRADES || kept_bytes_ + bytes(grade) > MAX_KEPT_BYTES) return ::operator delete(block, CACHE_LINE);
    spares_[grade] = new (block) Spare{spares_[grade]};
    kept_bytes_ += bytes(grade);
  }

  ~Pool() {
    for (int grade = 0; grade < GRADES; ++grade) {
      while (spares_[grade]) ::operator delete(take(grade), CACHE_LINE);
    }
  }

 private:
  struct Spare {
    Spare* next;
  };

  static constexpr std::size_t SMALLEST_BLOCK = 8;
  static constexpr int GRADES = 16;
  static constexpr std::align_val_t CACHE_LINE{64};
#ifdef JAXRE_SANITISED
  // The sanitiser must see each block being freed.
  static constexpr std::size_t MAX_KEPT_BYTES = 0;
#else
  // Enough for the gradient of a medium model's likelihood over a few hundred periods.
  static constexpr std::size_t MAX_KEPT_BYTES = std::size_t{16} << 20;
#endif

  static std::size_t bytes(int grade) { return (SMALLEST_BLOCK << grade) * sizeof(double); }

  std::array<Spare*, GRADES> spares_{};
  std::size_t kept_bytes_ = 0;
};

struct BackToPool {
  int grade;
  void operator()(double* block) const { Pool::of_this_thread().give_back(block, grade); }
};

using Storage = std::unique_ptr<double[], BackToPool>;

// Room for so many numbers, which are not yet set.
inline Storage allocate(std::size_t numbers) {
  const int grade = Pool::grade_for(numbers);
  return Storage(Pool::of_this_thread().take(grade), BackToPool{grade});
}

}  // namespace jaxre
