//! Requests as bytes.

use fairsplit_sensor::wire::{self, REQUEST_CHECK, hash};
use fairsplit_sensor::{own_code::OwnCode, predictor::Predictor};
use std::ops::Range;

fn unsigned(bytes: &mut Vec<u8>, mut value: u64) {
    while value > 127 {
        bytes.push(value as u8 | 128);
        value >>= 7;
    }
    bytes.push(value as u8);
}

fn signed(bytes: &mut Vec<u8>, value: i64) {
    unsigned(bytes, (value << 1 ^ value >> 63) as u64);
}

fn fields(predictor: &Predictor) -> Vec<u8> {
    let (mut bytes, mut later) = (vec![predictor.memory as u8], 0);
    signed(&mut bytes, predictor.intercept);
    for (&tap, &past) in predictor.taps.iter().zip(&predictor.past).take(predictor.memory) {
        signed(&mut bytes, tap.into());
        signed(&mut bytes, past.wrapping_sub(std::mem::replace(&mut later, past)).into());
    }
    bytes
}

/// `serial` counts a sensor's requests, so that a late reply answers none but its own.
fn framed(kind: u8, serial: u32, key: u64, body: &[u8]) -> Vec<u8> {
    let mut bytes = [&[wire::VERSION << 6 | kind << 4 | (serial & 15) as u8], body].concat();
    bytes.extend_from_slice(&hash(key, &bytes).to_le_bytes()[..REQUEST_CHECK]);
    bytes
}

pub(super) fn poll(serial: u32) -> Vec<u8> {
    framed(wire::POLL, serial, serial.into(), &[])
}

pub(super) fn own_code(serial: u32, key: u64, code: &OwnCode) -> Vec<u8> {
    let mut body = fields(&code.predictor);
    signed(&mut body, code.scale);
    unsigned(&mut body, code.pace.into());
    framed(wire::OWN_CODE, serial, key, &body)
}

/// For each plane, the syndromes of a range of polarisation weights.
pub(super) fn syndromes(
    serial: u32,
    key: u64,
    predictor: &Predictor,
    is_first: bool,
    ranges: &[Range<u16>],
) -> Vec<u8> {
    let (fields, asked) =
        (fields(predictor), || ranges.iter().zip(0..).filter(|own| !own.0.is_empty()));
    let (kind, key, mut body) = if is_first {
        (wire::SYNDROMES, key, fields)
    } else {
        (wire::MORE, hash(key, &fields), Vec::new())
    };
    unsigned(&mut body, asked().map(|(_, plane)| 1 << plane).sum());
    asked()
        .flat_map(|(own, _)| [own.start, own.end - own.start])
        .for_each(|own| unsigned(&mut body, own.into()));
    framed(kind, serial, key, &body)
}
