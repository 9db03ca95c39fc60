//! Failing devices, signals, full disks and closed pipes.

use crate::{support::*, *};
use std::{
    io::{BufRead, BufReader},
    process::Stdio,
    time::Duration,
};

fn with_fault(desk: &Desk, fault: &str, arguments: &str) -> Outcome {
    desk.command(&format!("{arguments} --format json"))
        .env("FAIRSPLIT_TEST", format!("hardware,{fault}"))
        .output()
        .unwrap()
        .into()
}

#[test]
fn a_faulty_device_never_yields_a_wrong_answer() {
    let desk = Desk::new();
    desk.ok("generate edges -n 200 -o edges");
    desk.write("subsets", "1,2,3\n4,5,6,7,8\n");
    desk.ok("generate linear -n 30 -o linear");
    for source in [desk.sites(90), "--edges edges", "--linear linear"] {
        let (plan, entropy) =
            (format!("plan {source}"), format!("entropy {source} --subsets subsets"));
        let expected = (rates(&desk.json(&plan)), desk.json(&entropy)["values"].clone());
        for fault in ["lost", "allocation", "zeros", "nan", "scaled", "misplaced"] {
            for command in [&plan, &entropy] {
                let (auto, gpu) = (
                    with_fault(&desk, fault, command).exits(0),
                    with_fault(&desk, fault, &format!("{command} --backend gpu")),
                );
                // Wrong numbers with the right sums may pass unnoticed, and then only cost time.
                let unnoticed = fault == "misplaced" && *command == plan;
                // `auto` leaves flows to the host, and batches too unless the device's sums are exact.
                let untried = if *command == plan {
                    source.contains("edges")
                } else {
                    !source.contains("linear")
                };
                assert!(
                    unnoticed || untried || auto.err.contains("going on with the CPU"),
                    "{fault} {command}: {}",
                    auto.err
                );
                if *command == plan {
                    assert_close(&rates(&auto.json()), &expected.0, 1e-9);
                } else {
                    assert_eq!(auto.json()["values"], expected.1);
                }
                if unnoticed && gpu.code == Some(0) {
                    assert_close(&rates(&gpu.json()), &expected.0, 1e-9);
                } else {
                    assert!(gpu.exits(4).out.is_empty());
                }
            }
        }
    }
}

#[test]
fn a_faulty_factor_is_caught_and_made_again_on_the_host() {
    let desk = Desk::new();
    let (source, check) = (desk.sites(300), "failed its check");
    let expected = rates(&desk.json(&format!("plan {source}")));
    for fault in ["none", "entry", "tile", "stale", "late", "fast-math"] {
        let outcome = with_fault(&desk, fault, &format!("plan {source} --backend gpu")).exits(0);
        assert_eq!(outcome.err.contains(check), fault != "none", "{fault}: {}", outcome.err);
        assert_close(
            &rates(&outcome.json()),
            &expected,
            outcome.json()["error_bound"].as_f64().unwrap() + 1e-9,
        );
        desk.write("plan.json", &outcome.out);
        desk.ok(&format!("verify plan.json {source}"));
    }
}

#[test]
fn without_an_adapter_only_gpu_fails() {
    let desk = Desk::new();
    let run = |arguments: &str| {
        Outcome::from(desk.command(arguments).env("WGPU_BACKEND", "noop").output().unwrap())
    };
    assert!(run("plan --bits bits.csv --backend gpu").exits(4).err.contains("no GPU adapter"));
    assert!(run("devices").exits(0).out.contains("no GPU adapter"));
    run("plan --bits bits.csv").exits(0);
    assert!(
        desk.run("plan --bits bits.csv --backend gpu --adapter nonesuch")
            .exits(4)
            .err
            .contains("no adapter is named")
    );
}

/// One large level, whose proof takes hundreds of vertices.
fn grid(desk: &Desk, side: usize) -> &'static str {
    desk.write(
        "grid.csv",
        &(0..side * side).map(|k| format!("g{k},{},{}\n", k / side, k % side)).collect::<String>(),
    );
    "--sites grid.csv --range 5 --step 0.05"
}

#[test]
fn a_time_limit_and_ctrl_c_write_a_feasible_plan() {
    let desk = Desk::new();
    let source = grid(&desk, 50);
    let check = |outcome: Outcome| {
        let plan: Value = serde_json::from_str(&desk.read("plan.json")).unwrap();
        assert!(plan["status"] == "stopped" && outcome.exits(3).err.contains("feasible"));
        desk.run(&format!("verify plan.json {source}")).exits(1);
        desk.ok(&format!(
            "verify plan.json {source} --tolerance {}",
            plan["error_bound"].as_f64().unwrap() * 1.001
        ));
        std::fs::remove_file(desk.path("plan.json")).unwrap();
    };
    check(desk.run(&format!("plan {source} --time-limit 0.5 --compare --output plan.json")));
    let mut child = desk
        .command(&format!("plan {source} --output plan.json"))
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // The note on the input comes after the handler is in place.
    let mut notes = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    notes.next().unwrap();
    // SAFETY: the signal goes to this test's own child.
    unsafe { libc::kill(child.id() as libc::pid_t, libc::SIGINT) };
    check(Outcome { err: notes.collect(), out: String::new(), code: child.wait().unwrap().code() });
}

#[test]
fn a_checkpoint_resumes_after_kill_9() {
    let desk = Desk::new();
    let plan = format!("plan {} --threads 1 --backend cpu", grid(&desk, 32));
    let mut child = desk
        .command(&format!("{plan} --checkpoint saved"))
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let has_progress = || {
        std::fs::read_to_string(desk.path("saved"))
            .is_ok_and(|text| text.matches("\"share\"").count() > 90)
    };
    assert!((0..6000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        has_progress()
    }));
    child.kill().and_then(|()| child.wait()).unwrap();
    let (resumed, fresh) = (desk.json(&format!("{plan} --checkpoint saved")), desk.json(&plan));
    assert_eq!(rates(&resumed), rates(&fresh));
    assert!(
        resumed["stats"]["wolfe_iterations"].as_u64() < fresh["stats"]["wolfe_iterations"].as_u64()
    );
}

fn under_limit(desk: &Desk, limit: &str, arguments: &str) -> Outcome {
    let script = format!("trap '' XFSZ; ulimit {limit}; exec \"$0\" {arguments}");
    Command::new("sh")
        .args(["-c", &script, env!("CARGO_BIN_EXE_fairsplit")])
        .current_dir(desk.0.path())
        .output()
        .unwrap()
        .into()
}

#[test]
fn a_failed_write_leaves_the_old_file() {
    let desk = Desk::new();
    desk.write("plan.json", "the old plan");
    let (source, files) = (desk.sites(200), std::fs::read_dir(desk.path("")).unwrap().count());
    assert!(
        under_limit(&desk, "-f 1", &format!("plan {source} --output plan.json"))
            .exits(2)
            .err
            .contains("plan.json: cannot be written")
    );
    assert_eq!(
        (desk.read("plan.json").as_str(), std::fs::read_dir(desk.path("")).unwrap().count()),
        ("the old plan", files)
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    let desk = Desk::new();
    for format in ["table", "csv", "json"] {
        let full = std::fs::OpenOptions::new().write(true).open("/dev/full").unwrap();
        let outcome = Outcome::from(
            desk.command(&format!("plan --bits bits.csv --format {format}"))
                .stdout(full)
                .output()
                .unwrap(),
        );
        assert!(outcome.exits(2).err.contains("free some space"));
    }
}

#[test]
fn a_closed_pipe_is_quiet() {
    let desk = Desk::new();
    for arguments in [
        "generate edges -n 100000",
        "plan --bits bits.csv -q --format csv",
        "plan --bits bits.csv -q --format json",
        "completions zsh",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert_eq!(
            Outcome::from(desk.command(arguments).stdout(writer).output().unwrap()).exits(0).err,
            ""
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn too_many_sites_are_refused_with_the_memory_that_they_need() {
    let desk = Desk::new();
    for (terminals, needed) in [(400_000, "1.7 TiB"), (25_000, "7.0 GiB")] {
        let outcome = under_limit(
            &desk,
            "-v 4194304",
            &format!("plan {} --threads 2", desk.sites(terminals)),
        )
        .exits(2);
        assert!(outcome.err.contains(&format!("would need {needed} of memory")), "{}", outcome.err);
        assert!(outcome.err.contains("--neighbours"));
    }
}
