/* The C side of shared_main.kl. */

#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

uint32_t deep(uint64_t n, uint64_t *size);

static pthread_t thread;
static atomic_int calls, stop;

static void *work(void *unused) {
    uint64_t size;
    for (; !stop; calls++) assert(deep(9, &size) == 0 && size == 18);
    return unused;
}

void start_worker(void) {
    pthread_create(&thread, 0, work, 0);
    while (calls == 0) {}
}

void stop_worker(void) {
    stop = 1;
    pthread_join(thread, 0);
}
