//! The Cholesky kernels against a plain matrix product, with each kernel's time, on the default adapter.

fn main() {
    let arguments = ["bench", "--kernels", "--sizes", "1024,2048"];
    let status =
        std::process::Command::new(env!("CARGO_BIN_EXE_fairsplit")).args(arguments).status();
    assert!(status.is_ok_and(|status| status.success()), "the kernel benchmark failed");
}
