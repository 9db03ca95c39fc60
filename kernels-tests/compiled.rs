//! Every kernel through a compiler for AMD hardware, which Mesa's Radeon driver has even without a card.
//! `scripts/compile-kernels` runs this. wgpu cannot open such a device, so it is plain Vulkan.

use crate::gpu::runtime::kernel::{ALL, Kernel};
use ash::{khr::pipeline_executable_properties as properties, vk};
use naga::back::spv;
use naga::proc::{BoundsCheckPolicies, BoundsCheckPolicy};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use std::collections::HashMap;

/// With the checks that wgpu asks for on such a card: arrays' indices and loops' lengths, and buffers by the driver.
fn spirv(kernel: Kernel) -> Vec<u32> {
    let module = naga::front::wgsl::parse_str(&kernel.source()).unwrap();
    let info =
        Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module).unwrap();
    let options = spv::Options {
        lang_version: (1, 3),
        bounds_check_policies: BoundsCheckPolicies {
            index: BoundsCheckPolicy::Restrict,
            buffer: BoundsCheckPolicy::Unchecked,
            ..Default::default()
        },
        zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
        force_loop_bounding: true,
        ..Default::default()
    };
    spv::write_vec(&module, &info, &options, None).unwrap()
}

struct Compiler {
    _entry: ash::Entry,
    device: ash::Device,
    properties: properties::Device,
}

impl Compiler {
    fn open() -> Self {
        // SAFETY: every structure outlives the call that reads it, and no handle is ever destroyed.
        unsafe {
            let entry = ash::Entry::load().unwrap();
            let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_1);
            let instance = vk::InstanceCreateInfo::default().application_info(&application);
            let instance = entry.create_instance(&instance, None).unwrap();
            let card = instance.enumerate_physical_devices().unwrap()[0];
            println!(
                "compiled for {:?}",
                instance.get_physical_device_properties(card).device_name_as_c_str().unwrap()
            );
            let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
            let extensions = [properties::NAME.as_ptr(), ash::ext::robustness2::NAME.as_ptr()];
            let features = vk::PhysicalDeviceFeatures::default().robust_buffer_access(true);
            let mut robust =
                vk::PhysicalDeviceRobustness2FeaturesEXT::default().robust_buffer_access2(true);
            let mut open = vk::PhysicalDevicePipelineExecutablePropertiesFeaturesKHR::default()
                .pipeline_executable_info(true);
            let wanted = vk::DeviceCreateInfo::default()
                .queue_create_infos(&queues)
                .enabled_extension_names(&extensions)
                .enabled_features(&features)
                .push_next(&mut robust)
                .push_next(&mut open);
            let device = instance.create_device(card, &wanted, None).unwrap();
            Self { properties: properties::Device::new(&instance, &device), device, _entry: entry }
        }
    }

    /// The driver's statistics by name, and its listings.
    fn compile(&self, kernel: Kernel) -> (HashMap<String, u64>, HashMap<String, String>) {
        let binding = |binding: u32| {
            let kind = if binding == 0 {
                vk::DescriptorType::UNIFORM_BUFFER_DYNAMIC
            } else {
                vk::DescriptorType::STORAGE_BUFFER
            };
            vk::DescriptorSetLayoutBinding::default()
                .binding(binding)
                .descriptor_type(kind)
                .descriptor_count(1)
                .stage_flags(vk::ShaderStageFlags::COMPUTE)
        };
        let (bindings, code): (Vec<_>, _) =
            ((0..2 + kernel.bindings.len() as u32).map(binding).collect(), spirv(kernel));
        // SAFETY: as above. Each listing gets a buffer of the size that the driver asked for.
        unsafe {
            let device = &self.device;
            let set = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
            let sets = [device.create_descriptor_set_layout(&set, None).unwrap()];
            let layout = vk::PipelineLayoutCreateInfo::default().set_layouts(&sets);
            let module = device
                .create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&code), None)
                .unwrap();
            let wanted = vk::ComputePipelineCreateInfo::default()
                .flags(
                    vk::PipelineCreateFlags::CAPTURE_STATISTICS_KHR
                        | vk::PipelineCreateFlags::CAPTURE_INTERNAL_REPRESENTATIONS_KHR,
                )
                .stage(
                    vk::PipelineShaderStageCreateInfo::default()
                        .stage(vk::ShaderStageFlags::COMPUTE)
                        .module(module)
                        .name(c"main"),
                )
                .layout(device.create_pipeline_layout(&layout, None).unwrap());
            let pipeline = device
                .create_compute_pipelines(vk::PipelineCache::null(), &[wanted], None)
                .unwrap()[0];
            let program = vk::PipelineExecutableInfoKHR::default().pipeline(pipeline);
            let text = |name: Result<&std::ffi::CStr, _>| {
                name.map(|name| name.to_string_lossy().into_owned()).unwrap()
            };
            let statistics = self.properties.get_pipeline_executable_statistics(&program).unwrap();
            let mut listings =
                self.properties.get_pipeline_executable_internal_representations(&program).unwrap();
            let mut buffers: Vec<Vec<u8>> =
                listings.iter().map(|own| vec![0; own.data_size]).collect();
            listings
                .iter_mut()
                .zip(&mut buffers)
                .for_each(|(own, buffer)| own.p_data = buffer.as_mut_ptr().cast());
            let fill = self.properties.fp().get_pipeline_executable_internal_representations_khr;
            fill(device.handle(), &program, &mut (listings.len() as u32), listings.as_mut_ptr())
                .result()
                .unwrap();
            (
                statistics.iter().map(|own| (text(own.name_as_c_str()), own.value.u64)).collect(),
                listings
                    .iter()
                    .zip(&buffers)
                    .map(|(own, bytes)| {
                        (text(own.name_as_c_str()), String::from_utf8_lossy(bytes).into())
                    })
                    .collect(),
            )
        }
    }
}

/// The instructions of the innermost loop that has most fused multiply-adds, and how many those are.
fn inner_loop(assembly: &str) -> (usize, usize) {
    let (mut labels, mut instructions, mut loops) = (HashMap::new(), Vec::new(), Vec::new());
    for mut words in assembly.lines().map(str::split_whitespace) {
        let Some(first) = words.next() else { continue };
        if let Some(label) = first.strip_suffix(':') {
            labels.insert(label, instructions.len());
        } else if first.contains('_') {
            instructions.push(first);
            let target =
                words.next().filter(|_| first.contains("branch")).and_then(|own| labels.get(own));
            loops.extend(target.map(|&start| start..instructions.len()));
        }
    }
    let is_innermost = |own: &&std::ops::Range<usize>| {
        !loops.iter().any(|other| other.start > own.start && other.end <= own.end)
    };
    let count = |own: &std::ops::Range<usize>| {
        let is_fused =
            |name: &&&str| ["fma", "v_mac_f32", "v_mad_f32"].iter().any(|own| name.contains(own));
        (own.len(), instructions[own.clone()].iter().filter(is_fused).count())
    };
    loops
        .iter()
        .filter(is_innermost)
        .map(count)
        .max_by_key(|&(all, fused)| (fused, all))
        .unwrap_or((0, 0))
}

#[test]
fn the_inner_loop_is_told_from_the_outer() {
    let assembly = "BB0:\n v_fma_f32 v0\nBB1:\n v_fmac_f32 v1\n s_waitcnt 0\n s_cbranch_scc0 BB1\n s_branch BB0\n";
    assert_eq!(inner_loop(assembly), (3, 1));
}

#[test]
#[ignore = "needs Mesa's Radeon driver; scripts/compile-kernels runs it"]
fn no_kernel_spills() {
    let (compiler, mut spilling) = (Compiler::open(), Vec::new());
    println!(
        "kernel              variant  registers  spills  waves a SIMD  instructions  inner loop  fused"
    );
    for &kernel in ALL {
        let (counts, listings) = compiler.compile(kernel);
        let assembly = &listings["Assembly"];
        if std::env::var("LISTING").is_ok_and(|name| name == kernel.name) {
            println!("{assembly}");
        }
        // An array that is indexed in memory takes scratch space, and is as slow as a spill.
        let spills = counts["Spilled VGPRs"] + counts["Spilled SGPRs"] + counts["Scratch size"];
        let (all, fused) = inner_loop(assembly);
        println!(
            "{:<20}{:>7}{:>11}{spills:>8}{:>14}{:>14}{all:>12}{:>6}%",
            kernel.name,
            kernel.variant,
            counts["VGPRs"],
            counts["Subgroups per SIMD"],
            counts["Instructions"],
            100 * fused / all.max(1)
        );
        spilling.extend((spills > 0).then_some(kernel.key()));
    }
    assert_eq!(spilling, []);
}
