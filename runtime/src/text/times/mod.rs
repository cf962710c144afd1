//! Dates, times of day and durations in the cells of a table.

mod cell;
mod header;
mod order;
mod spelling;
#[cfg(test)]
mod tests;

pub(super) use self::{
    cell::{TimeCell, is_date, is_date_beside_clock, is_time_of_day},
    header::{DATE_NAMES, TIME_NAMES, Unit, is_same_name, names_part},
    order::settle_order,
    spelling::{Day, Order, Written, compact_clock},
};
