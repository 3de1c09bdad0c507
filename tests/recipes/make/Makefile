app: main.o libparts.a
	$(CC) $(LDFLAGS) $^ -o $@

libparts.a: pick.o unused.o
	$(AR) rcs $@ $^
