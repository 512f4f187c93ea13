//! Reading the audit trail.

use uuid::Uuid;

use super::{App, Result};
use crate::compute::Held;
use crate::store::Page;
use crate::store::audit::AuditEntry;

/// An entry is held as received, as read, and parsed again for a CSV file.
const ENTRY_FACTOR: usize = 12;

impl App {
    /// The entries of one resource, or of all, newest first.
    pub async fn audit_entries(
        &self,
        of: Option<Uuid>,
        page: Page,
    ) -> Result<Held<Vec<AuditEntry>>> {
        let bytes = ENTRY_FACTOR * self.store.audit_bytes(of, page).await?;
        let memory = self.memory.reserve(bytes).await?;
        Ok(memory.hold(self.store.audit_entries(of, page).await?))
    }
}
