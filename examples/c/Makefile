# Without CMake: make PKG_CONFIG_PATH=PREFIX/lib/pkgconfig
pendulums: pendulums.c
	$(CC) -o $@ $< $$(pkg-config --cflags --libs kalmia) -lm
