#ifndef KL_RUNTIME_H
#define KL_RUNTIME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#if defined(__cplusplus) && __cplusplus >= 201103L
#define KL_STATIC_ASSERT(condition) static_assert(condition, #condition)
#elif defined(__STDC_VERSION__) && __STDC_VERSION__ >= 201112L
#define KL_STATIC_ASSERT(condition) _Static_assert(condition, #condition)
#else
#define KL_STATIC_ASSERT(condition) extern char kl_static_assertion[(condition) ? 1 : -1]
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Every export returns KL_OK or the type of an error: one of these, or the program's own.
   After an error, its outputs are unchanged. */
enum {
    KL_OK,
    KL_OVERFLOW,
    KL_DIVIDE_BY_ZERO,
    KL_NULL_REFERENCE,
    KL_INVALID_ORDINAL,
    KL_MAX_LIMIT,
    KL_IN_USE,
    KL_INCORRECT_TYPE,
    KL_INVALID_VALUE,
    KL_NOT_FOUND,
    KL_ALREADY_EXISTS,
    KL_ACCESS_DENIED,
    KL_INPUT_OUTPUT,
    KL_STACK_OVERFLOW,
    KL_OUT_OF_MEMORY,
    KL_ASSERT_FAILED,
    KL_DEADLOCK
};

/* An output text: `size` bytes, then a NUL. The caller owns it. */
typedef struct kl_text {
    char *data;
    size_t size;
} kl_text;

/* Describes the last error. */
const char *kl_error_message(void);
/* Add and remove a reference to a record. Both accept NULL. */
void kl_retain(void *record);
void kl_release(void *record);
/* Frees the bytes, and leaves the text empty. */
void kl_text_free(kl_text *text);

#ifdef __cplusplus
}
#endif

#endif
