# Joins the page's files into one document, and writes its bytes to OUTPUT as a C initialiser.
cmake_minimum_required(VERSION 3.20)

file(READ ${CMAKE_CURRENT_LIST_DIR}/index.html page)
file(READ ${CMAKE_CURRENT_LIST_DIR}/style.css STYLE)
foreach(name dom figures ring view main)
  file(READ ${CMAKE_CURRENT_LIST_DIR}/${name}.js text)
  string(APPEND SCRIPT "${text}")
endforeach()

string(CONFIGURE "${page}" page @ONLY)
string(HEX "${page}" digits)
string(REGEX REPLACE ".." "0x\\0," items "${digits}")
file(WRITE ${OUTPUT} "${items}\n")
