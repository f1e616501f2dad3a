// As many numbers as the processor multiplies at once. The library is compiled once for each width.
#pragma once

#include <cstddef>
#include <cstring>

namespace jaxre {

using Index = std::ptrdiff_t;

#ifdef __AVX2__
constexpr Index PACK = 4;
#else
constexpr Index PACK = 2;
#endif

#ifdef __GNUC__

using Pack = double __attribute__((vector_size(PACK * sizeof(double))));

#else  // Microsoft's compiler has no vector types, and is left to find the instructions for these loops.

struct Pack {
  double numbers[PACK];

  double operator[](Index i) const { return numbers[i]; }

  Pack& operator+=(const Pack& other) {
    for (Index i = 0; i < PACK; ++i) numbers[i] += other.numbers[i];
    return *this;
  }
};

inline Pack operator*(double factor, Pack pack) {
  for (Index i = 0; i < PACK; ++i) pack.numbers[i] *= factor;
  return pack;
}

inline Pack operator*(const Pack& factors, Pack pack) {
  for (Index i = 0; i < PACK; ++i) pack.numbers[i] *= factors.numbers[i];
  return pack;
}

#endif

inline Pack load(const double* from) {
  Pack pack;
  std::memcpy(&pack, from, sizeof pack);
  return pack;
}

inline void store(double* to, const Pack& pack) { std::memcpy(to, &pack, sizeof pack); }

// The least whole number of packs that holds so many numbers, in numbers.
inline Index padded(Index count) { return (count + PACK - 1) / PACK * PACK; }

// y += factor * x, for a count that is a whole number of packs.
inline void add_multiple(double* y, double factor, const double* x, Index count) {
  for (Index j = 0; j < count; j += PACK) {
    Pack sum = load(y + j);
    sum += factor * load(x + j);
    store(y + j, sum);
  }
}

// x'y, for any count.
inline double dot(const double* x, const double* y, Index count) {
  Pack sums{};
  Index j = 0;
  for (; j + PACK <= count; j += PACK) sums += load(x + j) * load(y + j);
  double sum = 0;
  for (Index i = 0; i < PACK; ++i) sum += sums[i];
  for (; j < count; ++j) sum += x[j] * y[j];
  return sum;
}

}  // namespace jaxre
