# The programs that test_native.py runs. They link the library's objects, to reach its private parts too.
foreach(name api conformance fuzz verdicts)
  add_executable(test_${name} ${name}.c)
  target_include_directories(test_${name} PRIVATE "${PROJECT_SOURCE_DIR}/src")
  target_link_libraries(test_${name} PRIVATE cgcnn_objects)
  set_target_properties(test_${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
endforeach()
