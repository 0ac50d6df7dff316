/* What must hold for the files that people write. */
#pragma once

#include "base/buffer.h"
#include "config/config.h"

#define DOCUMENT_PATH "file"

/* It begins with the path and a line that `input` has, and is safe to show. */
void document_check_message(const char *message, bytes input);

/* Importing its export gives every key the same node. */
void document_check_round_trip(const config *settings);

/* Describes what was read from `input`, or why it was refused. */
typedef void document_reader(bytes input, buffer *outcome);

/* Requires one outcome, whether the file is saved on Unix or on Windows. */
void document_check_encodings(bytes input, document_reader *read);
