//! The sink's side of the codec, and a whole exchange on a table. The sensor's side is the crate in `sensor/`.

mod alone;
mod forecast;
mod list;
mod peer;
mod planes;
mod request;
pub(crate) mod sensor;
pub(crate) mod sink;
mod student;
pub(crate) mod transmit;
mod window;
