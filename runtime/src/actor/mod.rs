//! What a user writes against: the traits of simulated actors, their context and their addresses.

mod actions;
pub(crate) mod address;
pub(crate) mod column;
pub(crate) mod context;
pub(crate) mod dispatch;
mod outside;
pub(crate) mod parts;
mod queries;
pub(crate) mod records;
pub(crate) mod registration;
pub(crate) mod shared;
pub(crate) mod sim;
pub(crate) mod stream;
pub(crate) mod views;
pub(crate) mod vtable;
