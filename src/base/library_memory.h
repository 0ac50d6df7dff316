#pragma once

/* Has jansson and libuv allocate as memory.h does. When memory is short, the first would otherwise
 * leave values out of a document, and the second abort. Call it before either is used. */
void library_memory_install(void);
