/* Calls every export of geo.kl and tally.kl. */

#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#include "geo.h"
#include "tally.h"
#include "geo.h"

enum { CALLS = 2000 };

static bool take_text(kl_text *text, const char *expected) {
    bool same = text->size == strlen(expected) && strcmp(text->data, expected) == 0;
    kl_text_free(text);
    return same && text->data == NULL && text->size == 0;
}

static void numbers(void) {
    int32_t sum = 0;
    assert(Geo_Sum(-5, 47, &sum) == KL_OK && sum == 42);

    int64_t wide = 0;
    bool opposite = true;
    int8_t small[2] = {-127, 99};
    assert(Geo_Narrow(-128, 255, -32768, 65535, true, Geo_TKind_kHollow, &wide, &opposite, small) == KL_OK);
    assert(wide == 1032894 && !opposite && small[0] == -128 && small[1] == 99);

    double many = 0;
    assert(Geo_Many(-1, 0.5f, 2, 1, -3, 2, 4, 3, 250, 4, -6, 5, 7, 6, -8, 7, -9, 0.25f, -10, 100, &many) == KL_OK);
    assert(many == 1457);
}

static void errors(void) {
    int32_t sum = 7;
    assert(Geo_Sum(INT32_MAX, 1, &sum) == KL_OVERFLOW && sum == 7);
    assert(strstr(kl_error_message(), "Overflow") && strstr(kl_error_message(), "geo.kl:"));
    assert(Geo_Sum(1, 1, NULL) == KL_NULL_REFERENCE);

    uint32_t quotient = 1, rest = 2;
    assert(geo_divide(7, 0, &quotient, &rest) == KL_DIVIDE_BY_ZERO && quotient == 1 && rest == 2);
    assert(geo_divide(7, 2, &quotient, &rest) == KL_OK && quotient == 3 && rest == 1);

    Geo_TShape *shape = NULL;
    assert((Geo_Refuse("not today", 9, &shape) & 0xFFFF) == 200 && shape == NULL);
    assert(strstr(kl_error_message(), "not today"));

    uint64_t depth = 0;
    assert(Geo_Depth(UINT64_MAX, &depth) == KL_STACK_OVERFLOW);
    assert(Geo_Depth(3, &depth) == KL_OK && depth == 13);
    uint8_t byte = 0;
    assert(Geo_Huge(5, &byte) == KL_STACK_OVERFLOW);
}

static void tuples(void) {
    Geo_TPoint point = {1, 2};
    const Geo_TPoint step = {10, 20};
    assert(Geo_Shift(&point, &step) == KL_OK && point.x == 11 && point.y == 22);
    assert(Geo_Shift(&point, &point) == KL_OK && point.x == 22 && point.y == 44);
    assert(Geo_Shift(NULL, &step) == KL_NULL_REFERENCE);
    assert(Geo_Shift(&point, NULL) == KL_NULL_REFERENCE);

    int32_t width = 0;
    assert(Geo_WidthOr(&step, 5, &width) == KL_OK && width == 10);
    assert(Geo_WidthOr(NULL, 5, &width) == KL_OK && width == 5);

    Geo_TMixed mixed = {.class_ = true, .weight = 1.5, .int_ = -3, .corner = {4, 5}, .bytes = {6, 7, 8}};
    Geo_TMixed doubled;
    assert(Geo_Doubled(&mixed, &doubled) == KL_OK);
    assert(!doubled.class_ && doubled.weight == 3 && doubled.int_ == -6 && doubled.corner.x == 4);
    assert(doubled.corner.y == 10 && doubled.bytes[1] == 7 && doubled.bytes[2] == 16);
    assert(doubled.kind == Geo_TKind_kSolid && mixed.class_ && mixed.weight == 1.5);
}

static void arrays_and_texts(void) {
    static const Geo_TPoint points[] = {{1, 2}, {3, -4}};
    static const uint16_t extra[] = {60000, 5};
    int64_t total = 0;
    assert(Geo_Total(points, 2, extra, 2, &total) == KL_OK && total == 61007);
    assert(Geo_Total(NULL, 0, NULL, 0, &total) == KL_OK && total == 1000);
    assert(Geo_Total(NULL, 1, NULL, 0, &total) == KL_NULL_REFERENCE);
    assert(Geo_Total(points, (size_t)1 << 32, NULL, 0, &total) == KL_MAX_LIMIT);

    kl_text text = {NULL, 0};
    assert(Geo_Shout(&text) == KL_OK && take_text(&text, "!"));
    assert(Geo_Greeting("C and more", 1, &text) == KL_OK);
    assert(Geo_Shout(&text) == KL_OK && take_text(&text, "Hello, C!"));
    kl_text_free(&text);
}

static void records(void) {
    char name[] = "kite";
    Geo_TShape *kite, *square, *next;
    assert(Geo_MakeShape(name, 4, NULL, &kite) == KL_OK);
    name[0] = 'b';
    assert(Geo_MakeShape("square", 6, kite, &square) == KL_OK);
    kl_release(kite);

    kl_text text;
    assert(Geo_Describe(square, &text, &next) == KL_OK && take_text(&text, "square") && next == kite);
    kl_release(next);
    assert(Geo_Describe(NULL, &text, &next) == KL_NULL_REFERENCE);

    Geo_TShape *cursor = square;
    kl_retain(cursor);
    kl_release(square);
    assert(Geo_Advance(&cursor) == KL_OK && cursor == kite);
    assert(Geo_Describe(cursor, &text, &next) == KL_OK && take_text(&text, "kite") && next == NULL);
    assert(Geo_Advance(&cursor) == KL_OK && cursor == NULL);
    assert(Geo_Advance(&cursor) == KL_NULL_REFERENCE);
    kl_release(NULL);

    assert(Geo_Origin(&cursor) == KL_OK);
    assert(Geo_Describe(cursor, &text, &next) == KL_OK && take_text(&text, "origin"));
    kl_release(cursor);
}

static void *work(void *why) {
    Tally_TTally *tally;
    Geo_TShape *shape;
    uint64_t count;
    assert(Tally_Make(&tally) == KL_OK);
    for (int32_t call = 0; call < CALLS; call++) {
        const Geo_TPoint point = {call, -call};
        assert(Geo_Count(&count) == KL_OK && Tally_Note(tally, &point, &count) == KL_OK);
        assert(Geo_Refuse(why, strlen(why), &shape) != KL_OK && strstr(kl_error_message(), why));
    }
    kl_release(tally);
    assert(Geo_Depth(UINT64_MAX, &count) == KL_STACK_OVERFLOW);
    return NULL;
}

static void threads(void) {
    pthread_t first, second;
    assert(pthread_create(&first, NULL, work, "first thread") == 0);
    assert(pthread_create(&second, NULL, work, "second thread") == 0);
    assert(pthread_join(first, NULL) == 0 && pthread_join(second, NULL) == 0);

    uint64_t count;
    assert(Geo_Count(&count) == KL_OK && count == 2 * CALLS + 1);
    Tally_TTally *tally;
    const Geo_TPoint point = {0, 0};
    assert(Tally_Make(&tally) == KL_OK && Tally_Note(tally, &point, &count) == KL_OK);
    assert(count == 500 + 2 * CALLS + 2);
    kl_release(tally);
}

int main(void) {
    numbers();
    errors();
    tuples();
    arrays_and_texts();
    records();
    threads();
    puts("passed");
    return 0;
}
