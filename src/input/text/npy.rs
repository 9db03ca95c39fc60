//! NumPy's `.npy` files, versions 1 to 3, of plain numbers in one or two dimensions.

use crate::base::error::{Error, Result, reject};
use crate::base::{memory, words::quoted};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// Numbers, row after row.
#[derive(Clone, Debug)]
pub(crate) struct Array {
    pub names: Option<Vec<String>>,
    pub width: usize,
    pub values: Vec<f64>,
    /// The relative precision that they were stored in.
    pub epsilon: f64,
}

impl Array {
    pub fn height(&self) -> usize {
        self.values.len() / self.width.max(1)
    }

    /// The columns' names, or their numbers from 1.
    pub fn take_names(&mut self) -> Vec<String> {
        self.names
            .take()
            .unwrap_or_else(|| (1..=self.width).map(|column| column.to_string()).collect())
    }

    pub fn transposed(self) -> Self {
        let (height, width) = (self.height(), self.width);
        let values = (0..width)
            .flat_map(|column| self.values.iter().skip(column).step_by(width).copied())
            .collect();
        Self { names: None, width: height, values, epsilon: self.epsilon }
    }
}

/// The text after a key of the header's dictionary.
fn entry<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    let rest = header.split_once(key)?.1.strip_prefix(['\'', '"'])?;
    Some(rest.trim_start().strip_prefix(':')?.trim_start())
}

/// The type, whether columns come first, the shape, and the data.
fn split(bytes: &[u8]) -> Option<(&str, bool, Vec<usize>, &[u8])> {
    let (length, rest) = match bytes.strip_prefix(MAGIC)? {
        [1, _, a, b, rest @ ..] => (usize::from(u16::from_le_bytes([*a, *b])), rest),
        [2 | 3, _, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]) as usize, rest),
        _ => return None,
    };
    let (header, data) = rest.split_at_checked(length)?;
    let header = std::str::from_utf8(header).ok()?;
    let kind = entry(header, "descr")?;
    let kind = kind
        .strip_prefix(['\'', '"'])
        .and_then(|kind| kind.split(['\'', '"']).next())
        .unwrap_or("structured");
    let sizes =
        entry(header, "shape")?.strip_prefix('(')?.split_once(')')?.0.split(',').map(str::trim);
    let shape = sizes
        .filter(|size| !size.is_empty())
        .map(|size| size.trim_end_matches('L').parse().ok())
        .collect::<Option<_>>()?;
    Some((kind, entry(header, "fortran_order")?.starts_with("True"), shape, data))
}

pub(crate) fn parse(bytes: &[u8]) -> Result<Array> {
    let (kind, by_column, shape, data) = split(bytes)
        .ok_or_else(|| Error::input("the .npy header is damaged; save the array again"))?;
    let (height, width) = match shape[..] {
        [height] => (height, 1),
        [height, width] => (height, width),
        _ => reject!("the array has {} dimensions; save a table of rows and columns", shape.len()),
    };
    macro_rules! of {
        ($type:ty, $epsilon:expr, $widen:expr) => {{
            let read: fn(&[u8], bool) -> f64 = |bytes, big| {
                let bytes = bytes.try_into().unwrap_or_default();
                $widen(if big {
                    <$type>::from_be_bytes(bytes)
                } else {
                    <$type>::from_le_bytes(bytes)
                })
            };
            (size_of::<$type>(), $epsilon, read)
        }};
        ($type:ty) => {
            of!($type, f64::EPSILON, |value: $type| value as f64)
        };
    }
    let (size, epsilon, read) = match kind.trim_start_matches(['<', '>', '|', '=']) {
        "f8" => of!(f64, f64::EPSILON, std::convert::identity),
        "f4" => of!(f32, f64::from(f32::EPSILON), f64::from),
        "f2" => of!(half::f16, half::f16::EPSILON.to_f64(), half::f16::to_f64),
        "i8" => of!(i64),
        "i4" => of!(i32),
        "i2" => of!(i16),
        "i1" => of!(i8),
        "u8" => of!(u64),
        "u4" => of!(u32),
        "u2" => of!(u16),
        "u1" | "b1" => of!(u8),
        _ => reject!(
            "the array's type is {}, which is not real numbers; save it with astype(float)",
            quoted(kind)
        ),
    };
    if height.checked_mul(width).and_then(|count| count.checked_mul(size)) != Some(data.len()) {
        reject!(
            "the header promises {height} × {width} numbers, and {} bytes follow; the file is cut short or damaged, so save it again",
            data.len()
        );
    }
    if data.is_empty() {
        reject!("the array is empty; save one with at least a row and a column");
    }
    memory::reserve(8.0 * (height * width) as f64, "the array", "use part of it")?;
    let at = |k: usize| if by_column { k % width * height + k / width } else { k };
    let values = (0..height * width)
        .map(|k| read(&data[at(k) * size..][..size], kind.starts_with('>')))
        .collect();
    Ok(Array { names: None, width, values, epsilon })
}
