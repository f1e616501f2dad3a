// The arguments and results of one call, as XLA hands them over.
//
// Under `vmap` every array has leading axes, of the batch's length or of length one. A kernel does not see them:
// it is run once for each lane, reads its arguments in order, and writes its results in order.
#pragma once

#include <cstdint>
#include <stdexcept>

#include "base/blocks.h"
#include "xla/ffi/api/ffi.h"

namespace jaxre {

namespace ffi = xla::ffi;

// A mismatch between the Python side and a kernel is a fault of jaxre. It must be an error, never a crash.
inline void require(bool holds, const char* what) {
  if (!holds) throw std::invalid_argument(what);
}

constexpr ffi::DataType type_of(double) { return ffi::DataType::F64; }
constexpr ffi::DataType type_of(std::int64_t) { return ffi::DataType::S64; }
constexpr ffi::DataType type_of(std::int32_t) { return ffi::DataType::S32; }
constexpr ffi::DataType type_of(bool) { return ffi::DataType::PRED; }

// One argument or result, with the batch's axes told from its own.
class Batched {
 public:
  Batched(ffi::AnyBuffer buffer, Index batch_rank) : buffer_(buffer), batch_rank_(batch_rank) {
    const Index own_rank = static_cast<Index>(buffer.dimensions().size()) - batch_rank;
    require(own_rank >= 0 && own_rank <= 2, "a kernel takes numbers, vectors and matrices");
    if (own_rank == 2) rows = axis(batch_rank);
    if (own_rank >= 1) columns = axis(batch_rank + own_rank - 1);
  }

  Index rows = 1;
  Index columns = 1;

  Index axis(Index i) const { return static_cast<Index>(buffer_.dimensions()[static_cast<std::size_t>(i)]); }

  // The entries at this position in the batch.
  template <typename Entry>
  Entry* at(const Indices& position) const {
    require(buffer_.element_type() == type_of(Entry{}), "an array has the wrong type");
    Index lane = 0;
    for (Index i = 0; i < batch_rank_; ++i) lane = lane * axis(i) + (axis(i) == 1 ? 0 : position[i]);
    return static_cast<Entry*>(buffer_.untyped_data()) + lane * rows * columns;
  }

 private:
  ffi::AnyBuffer buffer_;
  Index batch_rank_;
};

class Lane {
 public:
  Lane(const std::vector<Batched>& arguments, const std::vector<Batched>& results, const Indices& position)
      : arguments_(arguments), results_(results), position_(position) {}

  Matrix matrix() {
    const Batched& array = arguments_.at(read_++);
    const double* numbers = array.at<double>(position_);
    Matrix M(array.rows, array.columns);
    for (Index i = 0; i < M.rows(); ++i) copy_numbers(numbers + i * M.columns(), M.columns(), M.row(i));
    return M;
  }

  Matrix matrix(Index rows, Index columns) {
    Matrix M = matrix();
    require(M.rows() == rows && M.columns() == columns, "an argument has the wrong shape");
    return M;
  }

  Matrix matrix_like(const Matrix& other) { return matrix(other.rows(), other.columns()); }

  Vector vector() { return entries<double, double>(); }
  Indices indices() { return entries<std::int64_t, Index>(); }
  std::vector<bool> mask() { return entries<bool, bool>(); }
  double number() { return vector().at(0); }
  Index integer() { return indices().at(0); }
  bool flag() { return mask().at(0); }

  Indices indices_below(Index end) {
    Indices found = indices();
    for (const Index i : found) require(i >= 0 && i < end, "an index is out of range");
    return found;
  }

  void write(const Matrix& M) {
    double* numbers = next_result<double>(M.rows(), M.columns());
    for (Index i = 0; i < M.rows(); ++i) copy_numbers(M.row(i), M.columns(), numbers + i * M.columns());
  }

  template <typename Entry>
  void write(const std::vector<Entry>& entries) {
    std::copy(entries.begin(), entries.end(), next_result<Entry>(1, length(entries)));
  }

  // Ones and zeros, as a matrix of truth values.
  void write_flags(const std::vector<unsigned char>& flags, Index rows) {
    require(rows > 0 && length(flags) % rows == 0, "a result has the wrong shape");
    std::copy(flags.begin(), flags.end(), next_result<bool>(rows, length(flags) / rows));
  }

  template <typename Entry>
  void write_one(Entry entry) {
    *next_result<Entry>(1, 1) = entry;
  }

  void require_all_used() const {
    require(read_ == arguments_.size() && written_ == results_.size(), "an argument or a result was left over");
  }

 private:
  template <typename Stored, typename Entry>
  std::vector<Entry> entries() {
    const Batched& array = arguments_.at(read_++);
    const Stored* first = array.at<Stored>(position_);
    return std::vector<Entry>(first, first + array.rows * array.columns);
  }

  template <typename Entry>
  Entry* next_result(Index rows, Index columns) {
    const Batched& array = results_.at(written_++);
    require(array.rows == rows && array.columns == columns, "a result has the wrong shape");
    return array.at<Entry>(position_);
  }

  const std::vector<Batched>& arguments_;
  const std::vector<Batched>& results_;
  const Indices& position_;
  std::size_t read_ = 0;
  std::size_t written_ = 0;
};

}  // namespace jaxre
