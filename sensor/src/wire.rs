//! The messages' fields, and their checks.

/// The top two bits of an announcement's or a request's first byte.
pub const VERSION: u8 = 1;

/// The next two bits of a request's.
pub const POLL: u8 = 0;
pub const OWN_CODE: u8 = 1;
pub const SYNDROMES: u8 = 2;
pub const MORE: u8 = 3;

/// Bytes of the block's checksum, and of a request's.
pub const CHECKSUM: usize = 5;
pub const REQUEST_CHECK: usize = 3;
/// An announcement's bytes: for a whole block, for a short one, and in answer to a request.
pub const ANNOUNCEMENTS: [usize; 3] = [7, 9, 13];

/// Mixes a word into a hash. A CRC would not do: it is linear, as the syndromes are, so a wrong block could pass both.
pub fn mix(hash: u64, word: u32) -> u64 {
    let product = (hash ^ u64::from(word))
        .wrapping_add(0x9e37_79b9_7f4a_7c15)
        .wrapping_mul(0xbf58_476d_1ce4_e5b9);
    product ^ product >> 32
}

/// Some words and then their number.
fn hash_of(key: u64, words: impl ExactSizeIterator<Item = u32>) -> u64 {
    let len = words.len() as u32;
    mix(mix(words.fold(key, mix), len), 0)
}

pub fn hash(key: u64, bytes: &[u8]) -> u64 {
    hash_of(key, bytes.iter().map(|&byte| byte.into()))
}

/// Whether a message ends in so many low bytes of the hash of the rest. Returns the rest.
pub fn checked(key: u64, message: &[u8], bytes: usize) -> Option<&[u8]> {
    let (body, check) = message.split_at_checked(message.len().checked_sub(bytes)?)?;
    hash(key, body).to_le_bytes().iter().zip(check).all(|(a, b)| a == b).then_some(body)
}

/// What a sensor says of its block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Announcement {
    /// 0 for the first block since the sensor started, and then 1 to 15 in a circle.
    pub number: u8,
    pub has_gaps: bool,
    pub activity: u8,
    pub len: u16,
    pub checksum: [u8; CHECKSUM],
}

/// The number of the block after one.
pub fn following(number: u8) -> u8 {
    number % 15 + 1
}

/// The mean of log₂(1 + |change|) from one reading to the next, in sixteenths of a bit, with the logarithm taken as straight
/// between powers of 2.
fn activity(readings: &[i32]) -> u8 {
    let sixteenths = |pair: &[i32]| {
        let size = pair[0].abs_diff(pair[1]).saturating_add(1);
        16 * size.ilog2() + (size << size.leading_zeros() >> 27 & 15)
    };
    (readings.windows(2).map(sixteenths).sum::<u32>() / (readings.len() as u32).max(1)).min(255)
        as u8
}

impl Announcement {
    pub fn of(number: u8, readings: &[i32]) -> Self {
        let [a, b, c, d, e, ..] =
            hash_of(number.into(), readings.iter().map(|&own| own as u32)).to_le_bytes();
        let has_gaps = readings.contains(&crate::predictor::MISSING);
        Self {
            number,
            has_gaps,
            activity: activity(readings),
            len: readings.len() as u16,
            checksum: [a, b, c, d, e],
        }
    }

    /// `is_asked` says that the sensor has answered a request about this block.
    pub fn bytes(&self, is_asked: bool) -> [u8; 9] {
        let ([a, b, c, d, e], [low, high]) = (self.checksum, self.len.to_le_bytes());
        let first =
            VERSION << 6 | u8::from(is_asked) << 5 | u8::from(self.has_gaps) << 4 | self.number;
        [first, a, b, c, d, e, self.activity, low, high]
    }

    /// With `is_asked`. `whole` is the length of a block that does not give its own.
    pub fn parse(bytes: &[u8], whole: u16) -> Option<(Self, bool)> {
        let (&[first, a, b, c, d, e, activity], rest) = bytes.split_first_chunk()?;
        let len = if rest.is_empty() { whole } else { u16::from_le_bytes(rest.try_into().ok()?) };
        let own = Self {
            number: first & 15,
            has_gaps: first & 16 != 0,
            activity,
            len,
            checksum: [a, b, c, d, e],
        };
        (first >> 6 == VERSION && (1..=crate::polar::LONGEST_BLOCK).contains(&len.into()))
            .then_some((own, first & 32 != 0))
    }

    /// What the checks of requests about this block start from.
    pub fn key(&self) -> u64 {
        hash(0, &self.bytes(false))
    }
}

/// Takes numbers from the front of a request.
pub struct Reader<'a>(pub &'a [u8]);

impl Reader<'_> {
    /// Seven bits a byte, the lowest first, with the top bit set on all but the last.
    pub fn unsigned(&mut self) -> Option<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.0.split_off_first()?;
            value |= u64::from(byte & 127) << shift;
            if byte & 128 == 0 {
                return Some(value);
            }
        }
        None
    }

    /// 0, −1, 1, −2, … are written as 0, 1, 2, 3, …
    pub fn signed(&mut self) -> Option<i64> {
        self.unsigned().map(|own| (own >> 1) as i64 ^ -((own & 1) as i64))
    }
}
