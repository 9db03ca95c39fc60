//! Every shader is valid with no optional capability, and translates for Vulkan, Metal and DirectX.

use crate::gpu::runtime::kernel::{ALL, GROUP};
use crate::gpu::runtime::round::{Command, Round, SUBMISSION_WORK};
use naga::{
    back::{hlsl, msl, spv},
    valid::{Capabilities, ValidationFlags, Validator},
};

#[test]
fn every_shader_translates() {
    let user = crate::gpu::runtime::kernel::Kernel::of_user(
        "fn value(subset: Subset) -> f32 { return data(u32(has(subset, 0u))); }",
    );
    for kernel in ALL.iter().chain([&user]) {
        let module = naga::front::wgsl::parse_str(&kernel.source())
            .unwrap_or_else(|error| panic!("{}", error.emit_to_string(&kernel.source())));
        let info = Validator::new(ValidationFlags::all(), Capabilities::empty())
            .validate(&module)
            .unwrap_or_else(|error| panic!("{}: {error:?}", kernel.name));
        let shared = module
            .global_variables
            .iter()
            .filter(|(_, global)| global.space == naga::AddressSpace::WorkGroup);
        // WebGPU rounds each variable up to 16 bytes.
        let bytes: u32 = shared
            .map(|(_, global)| {
                module.types[global.ty].inner.size(module.to_ctx()).next_multiple_of(16)
            })
            .sum();
        let (limits, threads) = (
            wgpu::Limits::default(),
            module.entry_points[0].workgroup_size.iter().product::<u32>(),
        );
        assert!(
            bytes <= limits.max_compute_workgroup_storage_size
                && threads <= limits.max_compute_invocations_per_workgroup,
            "{}: {bytes} bytes, {threads} threads",
            kernel.name
        );
        assert!(
            !spv::write_vec(&module, &info, &spv::Options::default(), None).unwrap().is_empty()
        );

        let options = msl::Options {
            lang_version: (2, 1),
            fake_missing_bindings: true,
            ..Default::default()
        };
        let (metal, translated) =
            msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(
            translated.entry_point_names.iter().all(Result::is_ok) && metal.contains("kernel void"),
            "{}",
            kernel.name
        );

        let (mut text, options, pipeline) =
            (String::new(), hlsl::Options::default(), hlsl::PipelineOptions::default());
        let translated =
            hlsl::Writer::new(&mut text, &options, &pipeline).write(&module, &info, None).unwrap();
        assert!(
            translated.entry_point_names.iter().all(Result::is_ok) && text.contains("numthreads"),
            "{}",
            kernel.name
        );
    }
}

#[test]
fn every_shader_file_is_a_kernel() {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders")).unwrap();
    let mut files: Vec<String> = folder
        .filter_map(|entry| {
            Some(entry.unwrap().file_name().to_str()?.strip_suffix(".wgsl")?.into())
        })
        .collect();
    let mut names: Vec<&str> = ALL.iter().map(|kernel| kernel.name).collect();
    files.sort();
    names.sort_unstable();
    names.dedup();
    assert_eq!(files, names);
    assert!(ALL[0].source().contains(&format!("const GROUP: u32 = {GROUP}u;")));
}

/// The twins' tests with a small binding also have a small budget, and so run the divided dispatches.
#[test]
fn no_submission_of_any_kernel_passes_the_budget() {
    let mut round = Round::default();
    for (&kernel, groups) in ALL.iter().zip((1..).map(|k| k * k * 3001)) {
        assert!(kernel.source().contains("skipped: u32"), "{}", kernel.name);
        round.dispatch_costing(kernel, &[], groups, &[], 7e5);
    }
    round.divide(SUBMISSION_WORK);
    let (mut done, mut breaks) = (std::collections::HashMap::new(), 0);
    for submission in round.commands.split(|command| matches!(command, Command::Break)) {
        let mut total = 0.0;
        for command in submission {
            let Command::Dispatch { kernel, groups, work, .. } = command else { unreachable!() };
            assert_eq!(done.insert(kernel.key(), groups.end).unwrap_or(0), groups.start);
            total += work * groups.len() as f64;
        }
        assert!(total <= SUBMISSION_WORK);
        breaks += 1;
    }
    assert!(breaks > 100 && ALL.iter().zip(1..).all(|(own, k)| done[&own.key()] == k * k * 3001));
}
