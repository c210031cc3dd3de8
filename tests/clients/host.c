/* Treats the library of guest.kl as hosts do. Its argument says how. */

#define _GNU_SOURCE
#include <assert.h>
#include <dlfcn.h>
#include <malloc.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

#include "guest.h"

static void *library;

#define CALL(name) (__extension__(__typeof__(&name)) dlsym(library, #name))

static void load(void) {
    library = dlopen("./libguest.so", RTLD_NOW);
    assert(library);
}

static __typeof__(&deep) deep_export;
static __typeof__(&save) save_export;

static void use_the_stack(void) {
    uint64_t size;
    assert(deep_export(100000000, &size) == KL_STACK_OVERFLOW);
    assert(deep_export(3, &size) == KL_OK && size == 6);
    assert(save_export() == KL_OK);
}

static void *use_a_threads_stack(void *unused) {
    use_the_stack();
    return unused;
}

static void small_stacks(void) {
    deep_export = CALL(deep), save_export = CALL(save);
    for (size_t size = 16 << 10; size <= 1 << 20; size *= 2) {
        char *guard = mmap(0, 2 * size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        mprotect(guard, size, PROT_NONE);
        ucontext_t inner, outer;
        getcontext(&inner);
        inner.uc_stack.ss_sp = guard + size, inner.uc_stack.ss_size = size, inner.uc_link = &outer;
        makecontext(&inner, use_the_stack, 0);
        swapcontext(&outer, &inner);

        pthread_t thread;
        pthread_attr_t attributes;
        pthread_attr_init(&attributes);
        if (pthread_attr_setstacksize(&attributes, size) != 0) continue;
        assert(pthread_create(&thread, &attributes, use_a_threads_stack, 0) == 0);
        pthread_join(thread, 0);
    }
}

static long mapped_pages(void) {
    long pages = 0;
    FILE *file = fopen("/proc/self/statm", "r");
    assert(fscanf(file, "%ld", &pages) == 1);
    fclose(file);
    return pages;
}

/* More rounds than a process has thread keys. */
static void reloading(void) {
    long pages = 0, bytes = 0;
    for (int round = 0; round < 1500; round++) {
        uint32_t count;
        TNode *node;
        assert(CALL(keep)(&count) == KL_OK && count == 100);
        assert(CALL(make)(&node) == KL_OK);
        CALL(kl_release)(node);
        assert(dlclose(library) == 0);
        if (round == 100) pages = mapped_pages(), bytes = mallinfo2().uordblks;
        if (round == 1499) assert(mapped_pages() <= pages && (long)mallinfo2().uordblks < bytes + 4096);
        load();
    }
    pthread_key_t key;
    assert(pthread_key_create(&key, 0) == 0);
}

static void *keep_spinning(void *unused) {
    for (;;) assert(CALL(spin)(20) == KL_OK);
    return unused;
}

static void forking(void) {
    pthread_t thread;
    assert(CALL(spin)(0) == KL_OK && pthread_create(&thread, 0, keep_spinning, 0) == 0);
    deep_export = CALL(deep);
    for (int round = 0; round < 5; round++) {
        int status;
        usleep(5000);
        if (fork() == 0) {
            uint64_t size;
            alarm(20);
            _exit(deep_export(3, &size));
        }
        assert(wait(&status) > 0 && status == 0);
    }
}

static void call_at_exit(void) {
    uint32_t count;
    assert(CALL(keep)(&count) == KL_OK && count == 200);
}

/* This hook is older than the library's, so it runs later. */
static void exiting(void) {
    uint32_t count;
    atexit(call_at_exit);
    assert(CALL(keep)(&count) == KL_OK);
}

int main(int count, char **arguments) {
    assert(count == 2);
    load();
    if (strcmp(arguments[1], "small-stacks") == 0) small_stacks();
    else if (strcmp(arguments[1], "reloading") == 0) reloading();
    else if (strcmp(arguments[1], "forking") == 0) forking();
    else if (strcmp(arguments[1], "exiting") == 0) exiting();
    else return 2;
    return 0;
}
