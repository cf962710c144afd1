//! A model's resources, which one actor keeps: so a request for several is granted in one step, and a deadlock is seen.

pub(super) mod actor;
mod allocator;
mod capacity;
mod deadlock;
pub(super) mod handles;
pub(super) mod inventory;
mod lines;
pub(super) mod mail;
pub(super) mod pools;
mod records;
pub(super) mod report;
pub(super) mod standstill;
mod timeline;
