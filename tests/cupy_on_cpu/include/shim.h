// Just enough of CUDA C++ for g++ to build CuPy's own kernels.
#include <math.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include <cassert>
#include <initializer_list>
#include <limits>
#include <tuple>
#include <type_traits>
#include <utility>

#define __device__
#define __host__
#define __global__
#define __constant__
#define __forceinline__ inline
#define __shared__ alignas(16) static
#define __align__(n) __attribute__((aligned(n)))
#define __launch_bounds__(...)

struct Index3 { unsigned x, y, z; };
struct float2 { float x, y; };
struct double2 { double x, y; };
static Index3 threadIdx, blockIdx, blockDim, gridDim;
static const int warpSize = 32;

// Arithmetic

template <class A, class B>
using Common = std::enable_if_t<std::is_arithmetic_v<A> && std::is_arithmetic_v<B>,
                                std::common_type_t<A, B>>;
template <class A, class B> Common<A, B> min(A a, B b) { return (a < b || b != b) ? a : b; }
template <class A, class B> Common<A, B> max(A a, B b) { return (a > b || b != b) ? a : b; }

template <class To, class From> To same_bits(From from) {
  To to;
  memcpy(&to, &from, sizeof to);
  return to;
}
inline float __int_as_float(int i) { return same_bits<float>(i); }
inline int __float_as_int(float f) { return same_bits<int>(f); }
inline double __longlong_as_double(long long i) { return same_bits<double>(i); }
inline long long __double_as_longlong(double d) { return same_bits<long long>(d); }
inline unsigned short __float2half_rn(float f) { return same_bits<unsigned short>((_Float16)f); }
inline float __half2float(unsigned short h) { return same_bits<_Float16>(h); }
template <class T> unsigned short __half_as_ushort(T h) { return same_bits<unsigned short>(h); }
inline int __ffs(int x) { return __builtin_ffs(x); }
inline int __clz(int x) { return x ? __builtin_clz(x) : 32; }
inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __popcll(unsigned long long x) { return __builtin_popcountll(x); }
inline unsigned __umulhi(unsigned a, unsigned b) { return ((unsigned long long)a * b) >> 32; }
inline double rsqrt(double x) { return 1 / sqrt(x); }

// Threads take turns, so every operation is atomic.

template <class T, class U> T atomicAdd(T* place, U value) {
  T old = *place;
  *place += value;
  return old;
}
template <class T> T atomicCAS(T* place, T expected, T value) {
  T old = *place;
  if (old == expected) *place = value;
  return old;
}

// Barriers and shuffles, on the fibres of fibres.cpp

extern "C" {
extern char fibre_lanes[1024][16];
void fibre_wait(bool for_warp);
void fibre_run(void (*kernel)(void**), void** arguments, unsigned* sizes, Index3* thread,
               Index3* block, bool synchronises);
}
inline void __syncthreads() { fibre_wait(false); }
inline void __syncwarp(unsigned = 0) { fibre_wait(true); }

inline int own_lane() { return threadIdx.x % warpSize; }
template <class T> T from_lane(T value, int lane) {
  memcpy(fibre_lanes[threadIdx.x], &value, sizeof value);
  __syncwarp();
  if (lane >= 0 && lane < warpSize)
    memcpy(&value, fibre_lanes[threadIdx.x - own_lane() + lane], sizeof value);
  __syncwarp();
  return value;
}
#define SHUFFLE(name, lane) \
  template <class T> T name(unsigned, T value, int n, int = 32) { return from_lane(value, lane); }
SHUFFLE(__shfl_sync, n)
SHUFFLE(__shfl_xor_sync, own_lane() ^ n)
SHUFFLE(__shfl_up_sync, own_lane() - n)
SHUFFLE(__shfl_down_sync, own_lane() + n)

// Launching

template <class... A, size_t... I>
void call_unpacked(void (*kernel)(A...), void** arguments, std::index_sequence<I...>) {
  kernel(*(A*)arguments[I]...);
}
template <class... A> void call_unpacked(void (*kernel)(A...), void** arguments) {
  call_unpacked(kernel, arguments, std::index_sequence_for<A...>{});
}
#define LAUNCHER(name, synchronises)                                         \
  extern "C" void launch_##name(void** arguments, unsigned* sizes) {         \
    gridDim = {sizes[0], sizes[1], sizes[2]};                                \
    blockDim = {sizes[3], sizes[4], sizes[5]};                               \
    fibre_run([](void** own) { call_unpacked(name, own); }, arguments, sizes, \
              &threadIdx, &blockIdx, synchronises);                          \
  }
