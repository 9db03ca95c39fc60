//! From a path to text: standard input, gzip, encodings and line ends.

use crate::base::error::{Error, Result, reject};
use crate::base::spelling::{ENCODING, message};
use crate::base::{memory, run::Stop};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::{io::Read, path::Path, time::Duration};

/// Memory needed for each byte of a file: its bytes, its cells and their numbers.
const EXPANSION: f64 = 4.0;
const CURE: &str = "use part of the data, or a machine with more memory";

pub(crate) fn name_of(path: &Path) -> String {
    if path == Path::new("-") { "standard input".into() } else { path.display().to_string() }
}

/// Reads a stream of unknown length, checking the memory before each doubling.
fn read_all(mut stream: impl Read, expected: u64, stop: &Stop) -> std::io::Result<Result<Vec<u8>>> {
    const CHUNK: u64 = 1 << 24;
    let (mut bytes, mut granted) = (Vec::with_capacity(expected as usize + 1), expected as usize);
    while (&mut stream).take(CHUNK).read_to_end(&mut bytes)? as u64 == CHUNK {
        let mut allowed = stop.proceed();
        if bytes.len() > granted {
            allowed = allowed
                .and_then(|()| memory::reserve(EXPANSION * bytes.len() as f64, "reading on", CURE));
            granted = 2 * bytes.len();
        }
        if let Err(error) = allowed {
            return Ok(Err(error));
        }
    }
    Ok(Ok(bytes))
}

/// A pipe may stay silent for ever, so another thread waits for it.
fn read_pipe(path: &Path, stop: &Stop) -> std::io::Result<Result<Vec<u8>>> {
    let ((sender, receiver), path, own) =
        (std::sync::mpsc::channel(), path.to_owned(), stop.clone());
    std::thread::Builder::new().spawn(move || {
        drop(sender.send(match path == Path::new("-") {
            true => read_all(std::io::stdin().lock(), 0, &own),
            false => std::fs::File::open(path).and_then(|file| read_all(file, 0, &own)),
        }))
    })?;
    loop {
        match (receiver.recv_timeout(Duration::from_millis(50)), stop.proceed()) {
            (Ok(outcome), _) => return outcome,
            (_, Err(error)) => return Ok(Err(error)),
            (Err(std::sync::mpsc::RecvTimeoutError::Timeout), _) => {}
            (Err(error), _) => return Err(std::io::Error::other(error)),
        }
    }
}

pub(crate) fn load(path: &Path, stop: &Stop) -> Result<Vec<u8>> {
    let unreadable =
        |error: std::io::Error| Error::input(format!("cannot be read ({error}); check the path"));
    if path == Path::new("-") || path.metadata().is_ok_and(|file| !file.is_file()) {
        return read_pipe(path, stop).map_err(unreadable)?;
    }
    let file = std::fs::File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len();
    let factor =
        if path.extension().is_some_and(|extension| extension == "npy") { 2.0 } else { EXPANSION };
    memory::reserve(factor * size as f64, "reading it", CURE)?;
    read_all(file, size, stop).map_err(unreadable)?
}

/// Undoes gzip, whatever the file is called.
pub(crate) fn unpack(bytes: Vec<u8>, stop: &Stop) -> Result<Vec<u8>> {
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(bytes);
    }
    read_all(flate2::read::MultiGzDecoder::new(&bytes[..]), 0, stop).map_err(|error| {
        Error::input(format!(
            "the gzip data is damaged or cut short ({error}); copy the file again"
        ))
    })?
}

pub(crate) struct Decoded {
    /// Its lines end in LF or CR LF.
    pub text: String,
    /// The name of its encoding, if that is not UTF-8.
    pub encoding: Option<String>,
}

pub(crate) fn decode(mut bytes: Vec<u8>, label: Option<&str>) -> Result<Decoded> {
    let chosen = label.map(|label| {
        Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
            Error::input(format!(
                "there is no encoding '{label}'; try utf-8, utf-16le, windows-1250 or shift_jis"
            ))
        })
    });
    let (text, name) = if let Some(text) = utf32(&bytes) {
        (text?, Some("UTF-32".into()))
    } else {
        let marked = Encoding::for_bom(&bytes);
        bytes.drain(..marked.map_or(0, |(_, length)| length));
        match marked
            .map(|(encoding, _)| encoding)
            .or(chosen.transpose()?)
            .or_else(|| unmarked_utf16(&bytes))
        {
            Some(encoding) => {
                let (text, damaged) = encoding.decode_without_bom_handling(&bytes);
                if damaged {
                    let line =
                        1 + text.split('\u{FFFD}').next().unwrap_or("").matches('\n').count();
                    reject!(
                        "line {line} is not valid {}; give the file's {ENCODING}, or save it as UTF-8",
                        encoding.name()
                    );
                }
                (
                    text.into_owned(),
                    (encoding != encoding_rs::UTF_8).then(|| encoding.name().into()),
                )
            }
            None => match String::from_utf8(bytes) {
                Ok(text) => (text, None),
                // Legacy text almost never holds a valid sequence of several bytes.
                Err(error)
                    if error
                        .as_bytes()
                        .utf8_chunks()
                        .map(|chunk| {
                            chunk.valid().chars().filter(|c| !c.is_ascii()).count() as isize
                                - chunk.invalid().len() as isize
                        })
                        .sum::<isize>()
                        > 0 =>
                {
                    let line = 1 + memchr::memchr_iter(
                        b'\n',
                        &error.as_bytes()[..error.utf8_error().valid_up_to()],
                    )
                    .count();
                    reject!(
                        "line {line} is not valid UTF-8, though most of the file is; correct it, or give the file's {ENCODING}"
                    );
                }
                Err(error) => {
                    let text =
                        WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned();
                    (text, Some(message!("not UTF-8, so taken as windows-1252 (if names look wrong, give {ENCODING})").into()))
                }
            },
        }
    };
    Ok(Decoded { text: tidy(text)?, encoding: name })
}

fn utf32(bytes: &[u8]) -> Option<Result<String>> {
    let ((mark, units), rest) = (bytes.as_chunks::<4>().0.split_first()?, bytes.len() % 4);
    let read =
        [u32::from_le_bytes, u32::from_be_bytes].into_iter().find(|read| read(*mark) == 0xFEFF)?;
    let text = units
        .iter()
        .map(|unit| char::from_u32(read(*unit)))
        .collect::<Option<String>>()
        .filter(|_| rest == 0);
    Some(text.ok_or_else(|| Error::input("is not valid UTF-32; save it as UTF-8")))
}

/// Mostly ASCII text in UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(4096)].as_chunks::<2>().0;
    let zeros =
        |side: usize| pairs.iter().filter(|pair| pair[side] == 0 && pair[1 - side] != 0).count();
    [(UTF_16LE, 1), (UTF_16BE, 0)]
        .into_iter()
        .find(|&(_, side)| 2 * zeros(side) > pairs.len())
        .map(|(encoding, _)| encoding)
}

/// Drops the padding that DOS and loggers leave at the end, and makes a lone CR a line end.
fn tidy(mut text: String) -> Result<String> {
    text.truncate(text.trim_end_matches(['\0', '\u{1a}']).len());
    if let Some(at) = memchr::memchr(0, text.as_bytes()) {
        let line = 1 + text[..at].matches('\n').count();
        reject!(
            "line {line} holds a zero byte, so this is not text; give CSV, .xlsx, .npy or .gz, or the file's {ENCODING}"
        );
    }
    let bytes = text.as_bytes();
    if memchr::memchr_iter(b'\r', bytes).any(|at| bytes.get(at + 1) != Some(&b'\n')) {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    if !text.is_ascii() {
        // Joined files keep their byte-order marks.
        text = text.replace('\u{FEFF}', "").replace(['\u{85}', '\u{2028}'], "\n");
    }
    Ok(text)
}
