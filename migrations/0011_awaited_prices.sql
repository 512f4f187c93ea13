-- The day, as YYYY-MM-DD, whose prices the monitor is waiting for. Prices of that day wake it only
-- if their column is named in `scopes`, or else each ticker of a feed would update a whole book.
ALTER TABLE monitor_inputs ADD awaited_day text COLLATE "C";
