/* The budget of file descriptors. */
#pragma once

#include "config/config.h"

/* Raises the process's limit as far as it may go. */
void descriptors_raise_limit(void);

/* max_clients, or as many as leave room for the listeners and the links to nodes. */
uint64_t descriptors_client_limit(const config *settings, size_t worker_count);
