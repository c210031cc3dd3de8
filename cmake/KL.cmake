# Builds KL in a CMake project that has the language C enabled. See docs/build-systems.md.
#
#   kl_add_executable(NAME FILE... [OPTIONS option...])
#   kl_add_library(NAME [STATIC|SHARED] FILE... [OPTIONS option...])
#
# Both make an ordinary target. Name only the files that no other imports: klc reports the rest.

include_guard(GLOBAL)
cmake_policy(VERSION 3.20...3.25)

find_program(KLC klc REQUIRED DOC "The KL compiler")
set(KL_TARGET "" CACHE STRING "The triple that klc builds for; empty means this machine")

function(kl_add_executable name)
  cmake_parse_arguments(PARSE_ARGV 1 kl "" "" OPTIONS)
  add_executable(${name})
  _kl_compile(${name} "${kl_UNPARSED_ARGUMENTS}" "${kl_OPTIONS}" "")
endfunction()

# Whatever links the library can include NAME.h.
function(kl_add_library name)
  cmake_parse_arguments(PARSE_ARGV 1 kl "STATIC;SHARED" "" OPTIONS)
  if(kl_SHARED OR (BUILD_SHARED_LIBS AND NOT kl_STATIC))
    add_library(${name} SHARED)
  else()
    add_library(${name} STATIC)
  endif()
  set(headers "${CMAKE_CURRENT_BINARY_DIR}/${name}.klc/include")
  file(MAKE_DIRECTORY "${headers}")
  _kl_compile(${name} "${kl_UNPARSED_ARGUMENTS}" "${kl_OPTIONS}" "${headers}/${name}.h")
  target_include_directories(${name} PUBLIC "$<BUILD_INTERFACE:${headers}>")
endfunction()

function(_kl_compile name files options header)
  if(NOT files)
    message(FATAL_ERROR "${name} needs at least one .kl file")
  endif()
  set(sources)
  foreach(file IN LISTS files)
    cmake_path(ABSOLUTE_PATH file NORMALIZE)
    list(APPEND sources "${file}")
  endforeach()
  set(target)
  if(KL_TARGET)
    set(target --target "${KL_TARGET}")
  endif()
  _kl_add_runtime("${target}")

  set(folder "${CMAKE_CURRENT_BINARY_DIR}/${name}.klc")
  file(MAKE_DIRECTORY "${folder}")
  set(stem "${folder}/${name}$<$<BOOL:$<CONFIG>>:-$<CONFIG>>")
  set(object "${stem}${CMAKE_C_OUTPUT_EXTENSION}")
  set(header_steps)
  if(header)
    # A header that has not changed keeps its time, so the C that includes it is not compiled again.
    set(header_steps
      COMMAND "${KLC}" build ${sources} ${target} --emit header -o "${stem}.h"
      COMMAND "${CMAKE_COMMAND}" -E copy_if_different "${stem}.h" "${header}"
      BYPRODUCTS "${header}")
  endif()
  add_custom_command(
    OUTPUT "${object}"
    COMMAND "${KLC}" build ${sources} ${target} --emit obj -o "${object}" --depfile "${stem}.d"
      "$<$<CONFIG:Debug>:-O0>" "$<$<CONFIG:Debug,RelWithDebInfo>:-g>" ${options}
    ${header_steps}
    DEPENDS ${sources} "${KLC}"
    DEPFILE "${stem}.d"
    COMMENT "Building KL object ${name}"
    COMMAND_EXPAND_LISTS VERBATIM)
  target_sources(${name} PRIVATE "${object}")
  target_link_libraries(${name} PRIVATE KL::runtime)
  set_target_properties(${name} PROPERTIES LINKER_LANGUAGE C)
endfunction()

# All the KL objects of a program share one runtime.
function(_kl_add_runtime target)
  if(TARGET KL::runtime)
    return()
  endif()
  set(archive "${CMAKE_CURRENT_BINARY_DIR}/libklrt.a")
  add_custom_command(
    OUTPUT "${archive}"
    COMMAND "${KLC}" runtime ${target} -o "${archive}"
    DEPENDS "${KLC}"
    COMMENT "Writing the KL runtime"
    VERBATIM)
  add_custom_target(kl_runtime DEPENDS "${archive}")
  add_library(KL::runtime STATIC IMPORTED GLOBAL)
  add_dependencies(KL::runtime kl_runtime)
  set_target_properties(KL::runtime PROPERTIES IMPORTED_LOCATION "${archive}")
  if(UNIX)
    set_target_properties(KL::runtime PROPERTIES INTERFACE_LINK_LIBRARIES "m;pthread;${CMAKE_DL_LIBS}")
  endif()
endfunction()
