//! Names the formats that are not read, with a line of Python that loads each.

use crate::base::error::{Result, reject};

const HDF5: &str =
    "h5py.File(path)[name][:], or for NetCDF-4 xarray.open_dataset(path)[name].to_pandas()";

/// Each format's first bytes, its name, and how to load it.
const BINARY: [(&[u8], &str, &str); 9] = [
    (b"PAR1", "Parquet", "pandas.read_parquet(path)"),
    (b"ARROW1", "Arrow", "pandas.read_feather(path)"),
    (b"CDF\x01", "NetCDF", "xarray.open_dataset(path)[name].to_pandas()"),
    (b"CDF\x02", "NetCDF", "xarray.open_dataset(path)[name].to_pandas()"),
    (b"CDF\x05", "NetCDF", "xarray.open_dataset(path)[name].to_pandas()"),
    (b"\x89HDF\r\n", "HDF5", HDF5),
    (b"MATLAB 7.3 MAT", "MATLAB", "h5py.File(path)[name][:].T"),
    (b"MATLAB 5.0 MAT", "MATLAB", "scipy.io.loadmat(path)[name]"),
    (b"SQLite format 3", "SQLite", "pandas.read_sql(query, sqlite3.connect(path))"),
];

fn identify(bytes: &[u8]) -> Option<(&'static str, &'static str)> {
    if let Some(&(_, name, line)) = BINARY.iter().find(|(magic, ..)| bytes.starts_with(magic)) {
        return Some((name, line));
    }
    // A zip file's first entry has its name's length at byte 26, and the name at byte 30.
    if let [b'P', b'K', 3, 4, rest @ ..] = bytes {
        let length = u16::from_le_bytes(*rest.get(22..)?.first_chunk()?);
        return rest
            .get(26..26 + usize::from(length))?
            .ends_with(b".npy")
            .then_some(("NumPy .npz", "numpy.load(path)[name]"));
    }
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(4096)]);
    let head = head.trim_start_matches(['\u{feff}', ' ', '\r', '\n']);
    let preamble = |line: &&str| {
        line.is_empty() || ["#", "Creator", "Version"].iter().any(|start| line.starts_with(start))
    };
    let start: String = head
        .lines()
        .map(str::trim)
        .skip_while(preamble)
        .take(2)
        .flat_map(str::split_whitespace)
        .collect();
    match () {
        _ if head.starts_with('<') && head.contains("<graphml") => {
            Some(("GraphML", "networkx.read_graphml(path)"))
        }
        _ if head.starts_with('<') && head.contains("<gexf") => {
            Some(("GEXF", "networkx.read_gexf(path)"))
        }
        _ => start.starts_with("graph[").then_some(("GML", "networkx.read_gml(path, label='id')")),
    }
}

pub(crate) fn refuse(bytes: &[u8]) -> Result<()> {
    if let Some((name, line)) = identify(bytes) {
        reject!(
            "is in the {name} format, which fairsplit does not read; load it in Python with {line}, then pass that to the fairsplit package or save it as CSV"
        );
    }
    Ok(())
}
