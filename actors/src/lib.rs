//! Rule-based actors for Lockstep simulations. Each is also a part that an actor of your own can hold.
//!
//! | Module | Holds |
//! |---|---|
//! | [`trigger`] | schedules, and triggers that count messages or neighbours |
//! | [`crane`] | jib and overhead cranes, and runways |
//! | [`search`] | A* |
//! | [`fleet`] | vehicles that never collide, and their traffic controller |
//! | [`process`] | sources, queues with servers, delays, conveyors, racks and sinks |
//! | [`scene`] | HASH's projects: agents with free-form fields and chains of behaviours |

pub mod crane;
pub mod fleet;
pub mod process;
pub mod scene;
pub mod search;
pub mod trigger;
