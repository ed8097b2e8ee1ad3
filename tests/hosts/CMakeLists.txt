cmake_minimum_required(VERSION 3.13)
project(sample C CXX ASM)
add_executable(prog main.c util.c empty.S)
add_executable(prog++ main.cpp)
