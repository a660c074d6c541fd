// Run-time choice of vector instructions, so that a portable build is as fast as a native one.
#pragma once

/// Compiles a function once per x86-64 level; the loader picks the best one. Such a function must not throw.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define DAFMM_VECTORISED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define DAFMM_VECTORISED
#endif

/// For the helpers of a DAFMM_VECTORISED function, which must be compiled as part of each of its versions.
#define DAFMM_INLINE inline __attribute__((always_inline))
