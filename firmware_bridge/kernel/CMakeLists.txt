cmake_minimum_required(VERSION 3.13)
project(icaedge C)

set(CMAKE_C_STANDARD 99)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

add_library(icaedge icaedge.c icaedge_file.c icaedge_math.c icaedge_stages.c icaedge_selftest.c icaedge_model.c)
target_include_directories(icaedge PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")

# export-c writes the example only for a model that a Cyton, or a Cyton with a Daisy, can feed.
if(EXISTS "${CMAKE_CURRENT_SOURCE_DIR}/example")
  add_executable(cyton_decisions example/main.c example/cyton.c)
  target_link_libraries(cyton_decisions icaedge)
endif()
