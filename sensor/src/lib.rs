//! The sensor's side of fairsplit's codec. It knows no model: it holds a block of integers, and answers the sink's requests.
//! It needs no standard library, allocates nothing, and has no floating point. `docs/wire-format.md` describes every byte.
//!
//! ```
//! use fairsplit_sensor::{Sensor, longest_reply};
//!
//! let (readings, mut reply) = ([20, 21, 21, 23], [0; longest_reply(4)]);
//! let mut sensor = Sensor::new(4).unwrap();
//! assert_eq!(sensor.load(&readings, &mut reply), 7);
//! // Whatever it cannot understand, it answers by announcing its block again.
//! assert_eq!(sensor.answer(&readings, b"?", &mut reply), 13);
//! ```

#![no_std]
#![warn(missing_docs)]

#[cfg(feature = "c")]
mod c;
#[doc(hidden)]
pub mod own_code;
#[doc(hidden)]
pub mod polar;
#[doc(hidden)]
pub mod predictor;
mod sensor;
#[doc(hidden)]
pub mod wire;

pub use polar::LONGEST_BLOCK;
pub use predictor::MISSING;
pub use sensor::{Sensor, longest_reply};
