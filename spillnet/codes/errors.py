"""The shared codes of errors: those of refusals, of failed jobs, and of commands."""

from spillnet.codes.records import (
    ACCESS,
    ANALYSIS,
    AVAILABILITY,
    LOCAL,
    MONITORS,
    PREPARING,
    READING,
    REQUEST,
    RESULTS,
    ErrorCode,
)

ERRORS = [
    ErrorCode(REQUEST, "bad_request", "The body could not be read, or the connection closed before it ended."),
    ErrorCode(REQUEST, "body_too_large", "The body, or the upload once unpacked, is past the size limit."),
    ErrorCode(
        REQUEST, "idempotency_key_busy", "The job of this Idempotency-Key was just deleted.", "Send the request again."
    ),
    ErrorCode(
        REQUEST, "idempotency_key_reused", "This Idempotency-Key was used for another request.", "Use a new key."
    ),
    ErrorCode(
        REQUEST, "internal_error", "Something broke in the service or a worker.", "The server's log has the details."
    ),
    ErrorCode(REQUEST, "invalid_cursor", "The cursor is not from this list's `next` link."),
    ErrorCode(REQUEST, "invalid_json", "The body is not JSON, or was not sent as JSON."),
    ErrorCode(
        REQUEST, "invalid_request", "A field or a parameter is unknown, missing, out of range, or at odds with another."
    ),
    ErrorCode(REQUEST, "method_not_allowed", "The path exists, but does not take this HTTP method."),
    ErrorCode(REQUEST, "not_found", "No route has this path."),
    ErrorCode(ACCESS, "cross_origin", "A page of another site called a service that has no keys."),
    ErrorCode(ACCESS, "invalid_key", "The API key is unknown, revoked or expired."),
    ErrorCode(ACCESS, "invalid_token", "The token has expired, is for another service, or is not the issuer's."),
    ErrorCode(ACCESS, "no_role", "The token is valid, but its claims give no role in the workspace."),
    ErrorCode(ACCESS, "too_many_bad_keys", "The key is refused, and many refusals of its address are waiting."),
    ErrorCode(
        ACCESS, "key_required", "The service has keys, and the request sent none.", "Send one as a bearer token."
    ),
    ErrorCode(ACCESS, "loopback_only", "A service that has no keys was called from another machine."),
    ErrorCode(ACCESS, "read_only_key", "The key may read and validate, but change nothing."),
    ErrorCode(ACCESS, "unknown_host", "A service that has no keys was called under a host name that is not its own."),
    ErrorCode(AVAILABILITY, "database_read_only", "The database takes no writes at present.", "Try again shortly."),
    ErrorCode(AVAILABILITY, "database_unavailable", "The database is out of reach.", "Try again shortly."),
    ErrorCode(
        AVAILABILITY,
        "database_unsuitable",
        "The database's version, encoding, schema, privileges or pooler do not suit spillnet.",
        "Run `spillnet doctor`.",
    ),
    ErrorCode(AVAILABILITY, "disk_full", "The server's disk has no room for this.", "Delete jobs or panels."),
    ErrorCode(AVAILABILITY, "issuer_unavailable", "The sign-on issuer's keys cannot be fetched.", "Try again shortly."),
    ErrorCode(AVAILABILITY, "not_migrated", "The database is older than the service.", "Run `spillnet migrate`."),
    ErrorCode(AVAILABILITY, "queue_full", "The workspace has too much work queued.", "Wait, or cancel some."),
    ErrorCode(
        AVAILABILITY, "quota_exceeded", "This would pass the workspace's storage quota.", "Delete jobs or panels."
    ),
    ErrorCode(
        READING, "ambiguous_dates", "The dates can be read in more than one way.", "Set `date_order` or `date_format`."
    ),
    ErrorCode(
        READING,
        "ambiguous_decimal",
        "It is unclear whether the point or the comma is the decimal mark.",
        "Set `decimal`.",
    ),
    ErrorCode(READING, "ambiguous_header", "The first row may hold names or values.", "Set `header_row`."),
    ErrorCode(
        READING,
        "ambiguous_percent",
        "Some numbers of a series have a percent sign, and others have none.",
        "Set `percent`.",
    ),
    ErrorCode(
        READING,
        "bad_date",
        "A date cannot be read, or the dates follow no one order.",
        "Correct it, or set `date_format`.",
    ),
    ErrorCode(
        READING,
        "conflicting_dates",
        "A series has different values on one date.",
        "Set `series_column` or `conflicts`.",
    ),
    ErrorCode(READING, "invalid_option", "A reading option does not fit the file, or another option."),
    ErrorCode(READING, "mixed_frequencies", "Rows with times of day meet rows without.", "Set `times`."),
    ErrorCode(READING, "no_file", "The form has no file in a field named `file`."),
    ErrorCode(READING, "no_table", "No table of dates and numbers was found in the file."),
    ErrorCode(READING, "not_a_number", "A cell of a series is not a usable number, nor a mark for a missing one."),
    ErrorCode(READING, "panel_too_large", "The panel has more series, rows or cells than the limit."),
    ErrorCode(READING, "ragged_rows", "A row has another number of cells than the table."),
    ErrorCode(READING, "unnamed_rows", "A row of a long table has a value, but names no series."),
    ErrorCode(READING, "unreadable_file", "The file is damaged, or of a format that cannot be read."),
    ErrorCode(
        PREPARING,
        "already_returns",
        "The transform needs positive values, and the series looks like returns already.",
        "Set `data.transform` to `none`.",
    ),
    ErrorCode(PREPARING, "empty_sample", "No row lies between `start` and `end`."),
    ErrorCode(PREPARING, "empty_series", "A chosen series has no usable value."),
    ErrorCode(PREPARING, "invalid_aggregate", "The aggregate does not suit a series, or its transform."),
    ErrorCode(PREPARING, "invalid_frequency", "The panel's rows are too far apart for this frequency or transform."),
    ErrorCode(PREPARING, "missing_values", "Values are missing, and the request does not allow that."),
    ErrorCode(PREPARING, "repeated_series", "One name is used twice among the series, the controls or the groups."),
    ErrorCode(
        PREPARING, "too_many_missing", "Dropping the rows with missing values would lose too much of the sample."
    ),
    ErrorCode(PREPARING, "unknown_field", "The panel or the new rows lack a field, such as `high`, that is needed."),
    ErrorCode(PREPARING, "unknown_series", "A name is not among the panel's series."),
    ErrorCode(
        ANALYSIS,
        "not_attributable",
        "The change cannot be split for this kind, model, decomposition or pair of windows.",
    ),
    ErrorCode(ANALYSIS, "collinear_series", "A series is an exact combination of others.", "Leave one out."),
    ErrorCode(ANALYSIS, "constant_series", "A series never changes in the rows that are used.", "Leave it out."),
    ErrorCode(ANALYSIS, "date_outside_sample", "A date in the request lies outside the windows."),
    ErrorCode(ANALYSIS, "duplicate_series", "A series is a copy of another.", "Leave one out."),
    ErrorCode(ANALYSIS, "empty_band", "At this horizon, no frequency falls in one of the bands."),
    ErrorCode(ANALYSIS, "closes_unsupported", "The kind or the model cannot synchronise returns by `data.closes`."),
    ErrorCode(
        ANALYSIS, "exogenous_unsupported", "The kind, the model or the decomposition cannot take `data.exogenous`."
    ),
    ErrorCode(
        ANALYSIS, "invalid_combination", "The model, the decomposition and the other options do not go together."
    ),
    ErrorCode(
        ANALYSIS, "job_too_large", "The job would pass a limit on time, memory, storage or the number of series."
    ),
    ErrorCode(ANALYSIS, "no_window_fitted", "No window could be estimated."),
    ErrorCode(
        ANALYSIS,
        "not_returns",
        "The analysis takes returns, and a series looks like prices or other levels.",
        "Set `data.transform`.",
    ),
    ErrorCode(ANALYSIS, "too_few_rows", "The sample or the window is too short for the model."),
    ErrorCode(ANALYSIS, "too_few_series", "The analysis needs more series."),
    ErrorCode(ANALYSIS, "too_many_series", "The model cannot follow so many series and lags."),
    ErrorCode(ANALYSIS, "unknown_table", "`analysis.tables` names a table that the request does not have."),
    ErrorCode(ANALYSIS, "worker_lost", "The job's workers died or stalled on the same chunk, time after time."),
    ErrorCode(RESULTS, "figure_not_found", "The result has no figure of this name."),
    ErrorCode(RESULTS, "invalid_filter", "The table has no such key column, or a filter's value does not suit it."),
    ErrorCode(RESULTS, "job_canceled", "The job was canceled, and has no result."),
    ErrorCode(RESULTS, "job_failed", "The job failed, and has no result.", "Its `error` says why."),
    ErrorCode(RESULTS, "job_finished", "The job has already ended, and cannot be canceled."),
    ErrorCode(RESULTS, "job_in_use", "Another job is reading this one's result.", "Wait for it, or cancel it."),
    ErrorCode(RESULTS, "job_not_finished", "There is no result yet."),
    ErrorCode(RESULTS, "job_not_found", "The workspace has no job with this id."),
    ErrorCode(RESULTS, "kind_not_found", "There is no kind of analysis with this name."),
    ErrorCode(RESULTS, "line_moved", "Very many other appends to the line came first.", "Send this one again."),
    ErrorCode(RESULTS, "no_network", "The result has no whole network to make a table, a graph or a figure of."),
    ErrorCode(RESULTS, "not_a_panel", "The table or the column cannot become a panel, as for having no dates."),
    ErrorCode(RESULTS, "panel_in_use", "Jobs use the panel, so it cannot be deleted.", "Delete them first."),
    ErrorCode(RESULTS, "panel_not_found", "The workspace has no panel with this id."),
    ErrorCode(RESULTS, "restated_history", "An append would change past values.", "Set `restate` to accept that."),
    ErrorCode(RESULTS, "table_deleted", "The table was deleted while it was being read."),
    ErrorCode(RESULTS, "table_not_found", "The result has no such table, or did not keep it."),
    ErrorCode(RESULTS, "too_many_cells", "The tables are too large for one workbook.", "Choose fewer, or take a zip."),
    ErrorCode(RESULTS, "too_many_columns", "The table is wider than a sheet.", "Take CSV or Parquet."),
    ErrorCode(RESULTS, "too_many_rows", "The table is longer than a sheet.", "Filter it, or take CSV or Parquet."),
    ErrorCode(RESULTS, "cannot_undo", "The panel is not the line's last append, or the one before it is gone."),
    ErrorCode(RESULTS, "job_locked", "The job, or a run of the monitor, is locked.", "Unlock it first."),
    ErrorCode(RESULTS, "too_many_to_sort", "More rows match than can be sorted.", "Set `limit`, or filter the table."),
    ErrorCode(
        MONITORS,
        "suspect_rows",
        "The appended rows look wrong, and `on_suspect` is `refuse`.",
        "Correct the file, or send it with `on_suspect=warn`.",
    ),
    ErrorCode(
        MONITORS,
        "version_mismatch",
        "The monitor has changed since the version in `If-Match`.",
        "Fetch it again, and make the change to that.",
    ),
    ErrorCode(
        MONITORS,
        "no_result_then",
        "At the time in `as_of` the monitor had no result, or that run has been deleted.",
        "Lock the runs that must stay.",
    ),
    ErrorCode(
        MONITORS, "backtest_too_large", "The rules would raise more alerts than a backtest lists.", "Narrow them."
    ),
    ErrorCode(MONITORS, "host_not_allowed", "The operator does not allow webhooks to this host."),
    ErrorCode(
        MONITORS, "invalid_rule", "A rule names what the result will not have, or a threshold that it cannot reach."
    ),
    ErrorCode(
        MONITORS,
        "looks_ahead",
        "The model's estimates use later rows, so it cannot be monitored.",
        "Use `kalman` or a window.",
    ),
    ErrorCode(MONITORS, "monitor_not_found", "The workspace has no monitor with this id."),
    ErrorCode(MONITORS, "not_rolling", "The request has no rolling windows that a monitor could extend."),
    ErrorCode(MONITORS, "delivery_not_found", "The webhook has no delivery with this id."),
    ErrorCode(MONITORS, "webhook_disabled", "The receiver answered 410, so nothing is replayed.", "Enable it first."),
    ErrorCode(MONITORS, "webhook_not_found", "The workspace has no webhook with this id."),
    ErrorCode(LOCAL, "ambiguous_id", "The name, or the start of an id, fits several jobs or panels."),
    ErrorCode(LOCAL, "cannot_save", "The result cannot be saved in this place."),
    ErrorCode(
        LOCAL,
        "data_dir_in_use",
        "Another spillnet is running on this data folder.",
        "Stop it, or choose another `--data-dir`.",
    ),
    ErrorCode(LOCAL, "database_too_new", "A newer spillnet has migrated the database.", "Upgrade spillnet."),
    ErrorCode(LOCAL, "http_error", "The client got an error that is not spillnet's own, as from a proxy."),
    ErrorCode(LOCAL, "invalid_settings", "A `SPILLNET_` setting has a value that cannot be used."),
    ErrorCode(LOCAL, "key_not_found", "There is no API key with this id."),
    ErrorCode(LOCAL, "no_kernel_folder", "No folder for compiled kernels can be written.", "Set `NUMBA_CACHE_DIR`."),
    ErrorCode(LOCAL, "no_suggestion", "No rolling analysis suits the panel, so none can be chosen automatically."),
    ErrorCode(LOCAL, "port_unavailable", "The service cannot listen on this port.", "Choose another `--port`."),
    ErrorCode(
        LOCAL,
        "server_unreachable",
        "The client got no answer from the service.",
        "Run `spillnet up`, or set `SPILLNET_URL`.",
    ),
    ErrorCode(
        LOCAL, "several_networks", "The result has several networks, so a key such as `quantile` must choose one."
    ),
    ErrorCode(LOCAL, "stack_failed", "The embedded servers could not start."),
    ErrorCode(
        LOCAL,
        "tls_failed",
        "The client does not trust the service's certificate, or the service has none.",
        "Check the URL, and set `SPILLNET_CA_FILE` for a private authority.",
    ),
    ErrorCode(
        LOCAL,
        "undecryptable_secret",
        "A webhook's secret was encrypted with a key that is not set.",
        "Add the key to `SPILLNET_ENCRYPTION_KEYS`.",
    ),
    ErrorCode(LOCAL, "unhealthy", "A probe found no sign of health."),
    ErrorCode(
        LOCAL,
        "unsupported_platform",
        "The command needs servers that do not run on this platform.",
        "Use WSL or Docker.",
    ),
    ErrorCode(LOCAL, "workspace_not_found", "There is no workspace with this name."),
    ErrorCode(
        LOCAL,
        "wrong_postgres_version",
        "The data folder is from another major version of Postgres.",
        "Move the data with `pg_dump`.",
    ),
]
