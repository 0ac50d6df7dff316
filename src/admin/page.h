/* The status page. The build joins the files in page/ into one document. */
#pragma once

#include "admin/http.h"

/* With a policy that lets it run its own script, ask its own origin, and nothing else. */
void page_respond(http_request *asked);
