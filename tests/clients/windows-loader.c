/* Loads and unloads geo.dll more often than a process has keys for its threads. */

#include <assert.h>
#include <stdint.h>
#include <stdio.h>
#include <windows.h>

int main(void) {
    for (int round = 0; round < 200; round++) {
        HMODULE library = LoadLibraryA("geo.dll");
        uint32_t (*count)(uint64_t *) = (void *)GetProcAddress(library, "Geo_Count");
        uint64_t counted = 0;
        /* Each time, the module variables start afresh. */
        assert(count(&counted) == 0 && counted == 1);
        assert(FreeLibrary(library) && GetModuleHandleA("geo.dll") == NULL);
    }
    assert(FlsAlloc(NULL) < 100);
    puts("passed");
    return 0;
}
