//! What can be held: which columns each needs, and its value from their levels.
