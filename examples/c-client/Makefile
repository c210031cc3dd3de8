KLC ?= klc
CFLAGS ?= -std=c99 -O2 -Wall -Werror

client: main.c route.h libroute.a
	$(CC) $(CFLAGS) main.c libroute.a -lm -o $@

route.h: route.kl
	"$(KLC)" build $< --emit header -o $@

libroute.a: route.kl
	"$(KLC)" build $< --emit staticlib -o $@

.PHONY: run clean
run: client
	./client

clean:
	rm -f client route.h libroute.a
