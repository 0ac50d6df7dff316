#include "control/steward/state_json.h"

#include "config/export.h"
#include "config/import.h"
#include "config/tables.h"
#include "control/moving/handover.h"
#include "control/steward/state_file.h"

static const char *backend_name(const pool_config *settings)
{
    return setting_find(&pool_settings, BYTES("backend"))->choices[settings->backend];
}

/* Writing */

static json_t *write_view(const view *self, error *err)
{
    json_t *exported = export_pools(self->settings, 1, err);
    if (!exported)
        return NULL;
    json_t *excluded = json_array();
    json_t *given_up = json_array();
    for (size_t i = 0; i < self->settings->node_count; i++) {
        if (self->excluded[i])
            json_array_append_new(excluded, json_string(self->members[i]->name));
        if (!self->members[i]->warden)
            json_array_append_new(given_up, json_string(self->members[i]->name));
    }
    return json_pack("{s:i, s:b, s:o, s:o, s:o}", "copies", (int)self->copies, "ejects",
                     self->ejects, "excluded", excluded, "given_up", given_up, "placement",
                     exported);
}

static json_t *write_node(const steward *self, const warden *subject)
{
    const standing *notes = &subject->standing;
    bool unnoted_restart = subject->restart_seen &&
                           (config_fails_over(self->settings) || history_is_moving(&self->history));
    const address *place = &subject->node->address;
    return json_pack("{s:s, s:s, s:s*, s:s, s:b, s:b, s:I, s:I}", "name", subject->member->name,
                     "address", place->text, "found_by",
                     place->found_by[0] ? place->found_by : NULL, "identity",
                     subject->node->identity, "out_of_date",
                     notes->excluded || notes->outdated || handover_repairs(self, subject) ||
                         (unnoted_restart && config_fails_over(self->settings)),
                     "restarted", notes->restarted || unnoted_restart, "excluded_at",
                     (json_int_t)notes->excluded_at, "mended_at", (json_int_t)notes->mended_at);
}

json_t *state_json_write(const steward *self, error *err)
{
    json_t *nodes = json_array();
    json_t *views = json_array();
    int failed = 0;
    WARDEN_EACH (each, self)
        failed |= json_array_append_new(nodes, write_node(self, each));
    for (size_t i = 0; i < self->history.count; i++)
        failed |= json_array_append_new(views, write_view(self->history.views[i], err));
    json_t *root = json_pack(
        "{s:s, s:i, s:s, s:s, s:I, s:I, s:b, s:o, s:o}", "format", STATE_FORMAT, "version",
        STATE_VERSION, "id", self->id, "backend", backend_name(self->settings), "backend_db",
        (json_int_t)self->settings->backend_db, "clock", (json_int_t)self->clock, "copies_unproven",
        self->copies_unproven, "nodes", nodes, "views", views);
    if (root && !failed)
        return root;
    json_decref(root);
    error_set(err, "cannot write the state file: a path or label is not UTF-8, as JSON must be");
    return NULL;
}

/* Reading */

static bool damaged(error *err, const char *detail)
{
    return error_set(err, "it is damaged: %s", detail);
}

static bool read_node(steward *self, json_t *entry, error *err)
{
    const char *name;
    const char *written;
    const char *found_by = "";
    const char *identity;
    int out_of_date;
    int restarted;
    json_int_t excluded_at;
    json_int_t mended_at;
    json_error_t problem;
    if (json_unpack_ex(entry, &problem, 0, "{s:s, s:s, s?s, s:s, s:b, s:b, s:I, s:I}", "name",
                       &name, "address", &written, "found_by", &found_by, "identity", &identity,
                       "out_of_date", &out_of_date, "restarted", &restarted, "excluded_at",
                       &excluded_at, "mended_at", &mended_at) != 0)
        return damaged(err, problem.text);
    address place;
    if (steward_find(self, name) || strlen(identity) >= NODE_IDENTITY_SIZE ||
        !address_parse(&place, written, err))
        return damaged(err, "a node is listed twice, or its address or identity is malformed");
    snprintf(place.found_by, sizeof place.found_by, "%s", found_by);

    /* Where the file has the node, it is there that it is looked for. */
    const node_config *listed = config_find_node(self->settings, name);
    if (listed)
        place = listed->address;
    warden *added = steward_add_warden(self, self->source, self->settings, name, &place);
    warden_configure(added, self->source, self->settings, true);
    memcpy(added->node->identity, identity, strlen(identity) + 1);
    added->steady_since = 0;
    added->standing = (standing){.excluded = out_of_date,
                                 .restarted = restarted,
                                 .excluded_at = (uint64_t)excluded_at,
                                 .mended_at = (uint64_t)mended_at};
    /* What it missed was known only to the process that has gone. */
    if (out_of_date)
        member_lose_record(added->member);
    return true;
}

static const config *read_placement(json_t *exported, error *err)
{
    json_t *pools = json_object_get(exported, "pools");
    const char *fingerprint =
        json_string_value(json_object_get(json_array_get(pools, 0), "fingerprint"));
    if (json_array_size(pools) != 1 || !fingerprint) {
        damaged(err, "a view has no placement");
        return NULL;
    }
    char *text = json_dumps(exported, 0);
    imported converted = {0};
    const config *parsed = NULL;
    if (text && import_text(&converted, "placement", bytes_of(text), err))
        parsed = config_parse("placement", buffer_bytes(&converted.text), err);
    imported_deinit(&converted);
    free(text);
    if (!parsed) {
        error_prefix(err, "it is damaged: ");
    } else if (strcmp(export_fingerprint(&parsed->pools[0]).text, fingerprint) != 0) {
        damaged(err, "a placement does not match its fingerprint");
        config_release(parsed);
        return NULL;
    }
    return parsed;
}

static bool lists(const json_t *names, const char *name)
{
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *listed = json_string_value(json_array_get(names, i));
        if (listed && strcmp(listed, name) == 0)
            return true;
    }
    return false;
}

static bool read_view(steward *self, json_t *entry, error *err)
{
    int copies;
    int ejects;
    json_t *excluded;
    json_t *given_up;
    json_t *exported;
    json_error_t problem;
    if (json_unpack_ex(entry, &problem, 0, "{s:i, s:b, s:o, s:o, s:o}", "copies", &copies, "ejects",
                       &ejects, "excluded", &excluded, "given_up", &given_up, "placement",
                       &exported) != 0)
        return damaged(err, problem.text);
    if (copies < 1 || copies > CONFIG_MAX_COPIES || !json_is_array(excluded) ||
        !json_is_array(given_up))
        return damaged(err, "a view is malformed");
    const config *source = read_placement(exported, err);
    if (!source)
        return false;

    view *added = view_create(source, &source->pools[0]);
    config_release(source);
    added->copies = (size_t)copies;
    added->ejects = ejects;
    bool complete = true;
    for (node_index i = 0; i < added->settings->node_count; i++) {
        const char *name = added->settings->nodes[i].name;
        bool gone = lists(given_up, name);
        const warden *keeper = gone ? NULL : steward_find(self, name);
        member *subject = keeper ? member_retain(keeper->member) : member_create(name);
        view_set_node(added, i, subject, lists(excluded, name));
        member_release(subject);
        complete &= keeper || gone;
    }
    history *views = &self->history;
    views->views = memory_resize(views->views, views->count + 1, sizeof(view *));
    views->views[views->count++] = added;
    return complete || damaged(err, "a view has a node that is not listed");
}

static bool check_version(json_t *root, error *err)
{
    const char *format = json_string_value(json_object_get(root, "format"));
    json_int_t version = json_integer_value(json_object_get(root, "version"));
    if (!format || strcmp(format, STATE_FORMAT) != 0 || version < 1)
        return damaged(err, "it lacks the format and version of a state file");
    if (version > STATE_VERSION)
        return error_set(err,
                         "a newer ringproxy wrote it: it has version %lld, and this one reads "
                         "up to version %d",
                         (long long)version, STATE_VERSION);
    return true;
}

bool state_json_read(steward *self, json_t *root, error *err)
{
    if (!check_version(root, err))
        return false;
    const char *id;
    const char *kind;
    json_int_t database;
    json_int_t clock;
    int copies_unproven = false;
    json_t *nodes;
    json_t *views;
    json_error_t problem;
    if (json_unpack_ex(root, &problem, 0, "{s:s, s:s, s:I, s:I, s?b, s:o, s:o}", "id", &id,
                       "backend", &kind, "backend_db", &database, "clock", &clock,
                       "copies_unproven", &copies_unproven, "nodes", &nodes, "views", &views) != 0)
        return damaged(err, problem.text);
    if (json_array_size(views) == 0 || strspn(id, "0123456789abcdef") != STEWARD_ID_SIZE ||
        id[STEWARD_ID_SIZE])
        return damaged(err, "it has no view, or no id");
    if (strcmp(kind, backend_name(self->settings)) != 0 ||
        (uint64_t)database != self->settings->backend_db)
        return json_array_size(views) == 1 ||
               error_set(err, "it has a handover to finish with another backend or backend_db");

    steward_set_id(self, id);
    self->clock = (uint64_t)clock;
    self->copies_unproven = copies_unproven;
    for (size_t i = 0; i < json_array_size(nodes); i++)
        if (!read_node(self, json_array_get(nodes, i), err))
            return false;
    for (size_t i = 0; i < json_array_size(views); i++)
        if (!read_view(self, json_array_get(views, i), err))
            return false;
    return true;
}
