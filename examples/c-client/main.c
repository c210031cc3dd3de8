#include <stdio.h>
#include <string.h>

#include "route.h"

static void show(const char *name, const Route_TPoint *corners, size_t count) {
    Route_TRoute *route = NULL;
    kl_text summary = {NULL, 0};
    uint32_t error = Route_Make(name, strlen(name), corners, count, &route);
    if (error == KL_OK) error = Route_Summary(route, &summary);

    if (error == KL_OK) {
        puts(summary.data);
    } else {
        printf("error %u: %s\n", (unsigned)error, kl_error_message());
    }
    kl_text_free(&summary);
    kl_release(route);
}

int main(void) {
    const Route_TPoint corners[] = {{0, 0}, {3, 0}, {3, 4}};
    show("triangle", corners, 3);
    show("dot", corners, 1);
    return 0;
}
