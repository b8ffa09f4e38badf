# Find ONNX Runtime's shared library, and copy it beside cgcnn's, which loads it from there when it runs.

set(ONNXRUNTIME_ROOT "$ENV{ONNXRUNTIME_ROOT}" CACHE PATH
    "An unpacked release of ONNX Runtime; by default the Python package's library is used")

if(ONNXRUNTIME_ROOT)
  set(folders "${ONNXRUNTIME_ROOT}/lib" "${ONNXRUNTIME_ROOT}/lib64" "${ONNXRUNTIME_ROOT}/bin" "${ONNXRUNTIME_ROOT}")
else()
  # The Python on the path comes first, then the one that ./check sets up. Neither imports the package.
  find_program(CGCNN_PYTHON NAMES python3 python NAMES_PER_DIR DOC "A Python that has the onnxruntime package")
  set(folders "")
  foreach(python "${CGCNN_PYTHON}" "${PROJECT_SOURCE_DIR}/../.venv/bin/python")
    execute_process(
      COMMAND "${python}" -c "import importlib.util as u; print(u.find_spec('onnxruntime').submodule_search_locations[0])"
      OUTPUT_VARIABLE package OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
    if(package)
      file(TO_CMAKE_PATH "${package}/capi" folder)
      list(APPEND folders "${folder}")
    endif()
  endforeach()
endif()

if(WIN32)
  set(name onnxruntime.dll)
  set(pattern onnxruntime.dll)
elseif(APPLE)
  set(name libonnxruntime.dylib)
  set(pattern libonnxruntime.*dylib)
else()
  set(name libonnxruntime.so)
  set(pattern libonnxruntime.so*)
endif()
set(found "")
foreach(folder IN LISTS folders)
  file(GLOB files "${folder}/${pattern}")
  list(APPEND found ${files})
endforeach()

if(found)
  list(GET found 0 runtime)
  file(REAL_PATH "${runtime}" runtime)
  message(STATUS "ONNX Runtime: ${runtime}")
  add_custom_target(cgcnn_onnxruntime ALL
    COMMAND "${CMAKE_COMMAND}" -E copy_if_different "${runtime}" "$<TARGET_FILE_DIR:cgcnn>/${name}" VERBATIM)
  add_dependencies(cgcnn_onnxruntime cgcnn)
  install(FILES "${runtime}" DESTINATION $<IF:$<BOOL:${WIN32}>,bin,lib> RENAME ${name})
elseif(ONNXRUNTIME_ROOT)
  message(FATAL_ERROR "${ONNXRUNTIME_ROOT} holds no ${name}: set ONNXRUNTIME_ROOT to an unpacked release")
else()
  message(WARNING "ONNX Runtime was not found, so no model will load until ${name} is beside the library: "
                  "run pip install onnxruntime, or set ONNXRUNTIME_ROOT to an unpacked release")
endif()

if(ONNXRUNTIME_ROOT)
  file(GLOB_RECURSE headers "${ONNXRUNTIME_ROOT}/include/onnxruntime_c_api.h")
  if(headers)
    list(GET headers 0 header)
    cmake_path(GET header PARENT_PATH folder)
    add_library(cgcnn_ort_check OBJECT src/ort_check.c)
    target_include_directories(cgcnn_ort_check SYSTEM PRIVATE "${folder}")
  endif()
endif()
