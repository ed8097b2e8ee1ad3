CFLAGS = -O2 -Werror
CXXFLAGS = -O2 -Werror

all: prog prog++

prog: main.o util.o empty.o
	$(CC) $(CFLAGS) $^ -o $@

prog++: main.cpp
	$(CXX) $(CXXFLAGS) $^ -o $@
