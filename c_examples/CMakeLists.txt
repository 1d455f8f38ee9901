# Builds the C++ example against an installed hmpqs:
#     cmake -S c_examples -B build -DCMAKE_PREFIX_PATH=PREFIX && cmake --build build
cmake_minimum_required(VERSION 3.16)
project(hmpqs_example CXX)
find_package(hmpqs 0.1 REQUIRED)
add_executable(factor factor.cpp)
target_compile_features(factor PRIVATE cxx_std_17)
target_compile_options(factor PRIVATE -Wall -Wextra -Werror)
target_link_libraries(factor PRIVATE hmpqs::hmpqs)
