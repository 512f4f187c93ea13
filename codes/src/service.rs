//! Codes of the service itself.

codes! {
    // Requests that cannot be read or are not allowed.
    INCOMPLETE_BODY = "incomplete_body",
    INVALID_IDEMPOTENCY_KEY = "invalid_idempotency_key",
    INVALID_QUERY_PARAMETER = "invalid_query_parameter",
    MALFORMED_GZIP = "malformed_gzip",
    MALFORMED_JSON = "malformed_json",
    MALFORMED_MULTIPART = "malformed_multipart",
    UNKNOWN_QUERY_PARAMETER = "unknown_query_parameter",
    UNSUPPORTED_MEDIA_TYPE = "unsupported_media_type",
    UNAUTHORIZED = "unauthorized",
    READ_ONLY_KEY = "read_only_key",
    FOREIGN_HOST = "foreign_host",
    FOREIGN_ORIGIN = "foreign_origin",
    METHOD_NOT_ALLOWED = "method_not_allowed",
    NOT_FOUND = "not_found",
    UNKNOWN_ROUTE = "unknown_route",
    UNKNOWN_REVISION = "unknown_revision",
    UNKNOWN_RUN = "unknown_run",
    UNKNOWN_FIELD = "unknown_field",
    MISSING_FIELD = "missing_field",
    INVALID_FIELD = "invalid_field",
    IDEMPOTENCY_KEY_REUSED = "idempotency_key_reused",

    // Errors of the service.
    RATE_LIMITED = "rate_limited",
    QUEUE_FULL = "queue_full",
    DRAINING = "draining",
    DATABASE_UNAVAILABLE = "database_unavailable",
    INTERNAL_ERROR = "internal_error",
    DATASET_DELETED = "dataset_deleted",
    DATASET_IN_USE = "dataset_in_use",
    JOB_UNFINISHED = "job_unfinished",
    JOB_UNSUCCESSFUL = "job_unsuccessful",
    CANCELLED = "cancelled",
    TIME_LIMIT = "time_limit",
    WORKER_LOST = "worker_lost",
    OVERLOADED = "overloaded",
    MEMORY_LIMIT = "memory_limit",
    DISK_FULL = "disk_full",

    // Errors in an append.
    ROWS_CONFLICT = "rows_conflict",
    MISSING_COLUMN = "missing_column",
    INDEX_MISMATCH = "index_mismatch",
}
