//! The functions of `fairsplit_sensor.h`, which says what their callers must ensure.

use crate::sensor::Sensor;
use core::slice::{from_raw_parts, from_raw_parts_mut};

/// The header gives a sensor 24 words of 64 bits.
const _: () = assert!(size_of::<Sensor>() <= 192 && align_of::<Sensor>() <= 8);

#[unsafe(no_mangle)]
unsafe extern "C" fn fairsplit_sensor_start(sensor: *mut Sensor, block: usize) -> bool {
    // SAFETY: the caller gives room for a sensor.
    Sensor::new(block).map(|own| unsafe { sensor.write(own) }).is_some()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fairsplit_sensor_load(
    sensor: &mut Sensor,
    readings: *const i32,
    count: usize,
    reply: *mut u8,
    room: usize,
) -> usize {
    // SAFETY: the caller gives arrays of these lengths, which do not overlap.
    unsafe { sensor.load(from_raw_parts(readings, count), from_raw_parts_mut(reply, room)) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fairsplit_sensor_answer(
    sensor: &mut Sensor,
    readings: *const i32,
    count: usize,
    request: *const u8,
    length: usize,
    reply: *mut u8,
    room: usize,
) -> usize {
    // SAFETY: as above.
    unsafe {
        sensor.answer(
            from_raw_parts(readings, count),
            from_raw_parts(request, length),
            from_raw_parts_mut(reply, room),
        )
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    unsafe extern "C" {
        safe fn abort() -> !;
    }
    abort()
}
