// The library that kernels/library.py loads: one handler, which runs a kernel by its name on each lane of a batch.

#include <map>
#include <string>
#include <string_view>

#include "binding/equations.h"
#include "binding/linalg.h"
#include "binding/nonlinear.h"
#include "binding/solvers.h"
#include "binding/statespace.h"

#ifdef _MSC_VER
#include <intrin.h>
#define JAXRE_EXPORT extern "C" __declspec(dllexport)
#else
#define JAXRE_EXPORT extern "C" __attribute__((visibility("default")))
#endif

namespace jaxre {
namespace {

using Kernel = void (*)(Lane&);

Kernel kernel_named(std::string_view name) {
  static const std::map<std::string_view, Kernel> kernels = {
      {"balance", binding::balance},
      {"dated_solve", binding::dated_solve},
      {"decays_or_grows", binding::decays_or_grows},
      {"likelihood", binding::likelihood},
      {"likelihood_and_gradient", binding::likelihood_and_gradient},
      {"lu_solve", binding::lu_solve},
      {"lyapunov", binding::lyapunov},
      {"piecewise_path", binding::piecewise_path},
      {"pseudo_inverse", binding::pseudo_inverse},
      {"singular_values", binding::singular_values},
      {"solve", binding::solve},
      {"solve_adjoint", binding::solve_adjoint},
      {"solve_tangent", binding::solve_tangent},
      {"stable_projector", binding::stable_projector},
      {"steady_state", binding::steady_state},
      {"stein", binding::stein},
      {"tape", binding::tape},
      {"tape_adjoint", binding::tape_adjoint},
      {"tape_on_rows", binding::tape_on_rows},
      {"tape_tangent", binding::tape_tangent},
  };
  const auto found = kernels.find(name);
  require(found != kernels.end(), "there is no such kernel");
  return found->second;
}

// `result_rank` is that of the first result in one lane. Any further axes are the batch's.
void run_on_each_lane(ffi::RemainingArgs given, ffi::RemainingRets wanted, Kernel kernel, Index result_rank) {
  const Index batch_rank = static_cast<Index>(wanted.get<ffi::AnyBuffer>(0).value()->dimensions().size()) - result_rank;
  std::vector<Batched> arguments;
  std::vector<Batched> results;
  for (std::size_t i = 0; i < given.size(); ++i)
    arguments.emplace_back(given.get<ffi::AnyBuffer>(i).value(), batch_rank);
  for (std::size_t i = 0; i < wanted.size(); ++i)
    results.emplace_back(*wanted.get<ffi::AnyBuffer>(i).value(), batch_rank);

  const Batched& batch = results.front();
  Index lanes = 1;
  for (Index i = 0; i < batch_rank; ++i) lanes *= batch.axis(i);
  Indices position(batch_rank);
  for (Index count = 0; count < lanes; ++count) {
    Lane lane(arguments, results, position);
    kernel(lane);
    lane.require_all_used();
    // Count up, as an odometer does.
    for (Index i = batch_rank - 1; i >= 0 && ++position[i] == batch.axis(i); --i) position[i] = 0;
  }
}

ffi::Error run(ffi::RemainingArgs given, ffi::RemainingRets wanted, std::string_view name, std::int64_t result_rank) {
  try {
    run_on_each_lane(given, wanted, kernel_named(name), static_cast<Index>(result_rank));
    return ffi::Error::Success();
  } catch (const std::exception& error) {
    return ffi::Error::Internal("jaxre's kernel '" + std::string(name) + "' failed: " + error.what() +
                                ". With JAXRE_KERNELS=0 it is not used.");
  }
}

}  // namespace
}  // namespace jaxre

JAXRE_EXPORT XLA_FFI_Error* jaxre_run(XLA_FFI_CallFrame* frame) {
  static const auto* const handler = xla::ffi::Ffi::Bind()
                                         .RemainingArgs()
                                         .RemainingRets()
                                         .Attr<std::string_view>("kernel")
                                         .Attr<std::int64_t>("result_rank")
                                         .To(jaxre::run)
                                         .release();
  return handler->Call(frame);
}

// A checksum of these files, which the build supplies.
JAXRE_EXPORT std::uint32_t jaxre_sources() { return JAXRE_SOURCES; }

// The version of the interface to XLA that this was built for, as 100 major + minor.
JAXRE_EXPORT int jaxre_interface() { return 100 * XLA_FFI_API_MAJOR + XLA_FFI_API_MINOR; }

// Whether this processor can run the library's AVX2 build. Only the portable build may be asked.
JAXRE_EXPORT int jaxre_has_avx2() {
#if defined(_MSC_VER) && defined(_M_X64)
  int basic[4];
  int extended[4];
  __cpuid(basic, 1);
  __cpuidex(extended, 7, 0);
  const bool has_fma = basic[2] & (1 << 12);
  const bool system_saves_registers = (basic[2] & (1 << 27)) && (_xgetbv(0) & 6) == 6;
  return has_fma && system_saves_registers && (extended[1] & (1 << 5));
#elif defined(__x86_64__)
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
  return 0;
#endif
}
