//! A user's shader on the device: a thread for each prefix.

use super::pass::{Orders, Pass, Scale};
use crate::base::error::{Error, ErrorKind, Result, reject};
use crate::gpu::runtime::kernel::{GROUP, Kernel};
use crate::gpu::runtime::{round::Round, stream::Stream};
use crate::model::oracle::Shader;
use std::ops::Range;
use wgpu::Buffer;
use wgpu::naga::{self, valid};

/// The priority of an order's first element; `EARLIEST` in the shaders.
const EARLIEST: u32 = u32::MAX - 1;
/// What the kernel's last loop counts, if it runs to its end.
const WHOLE: u32 = 5;
/// The operations that a value is taken to need for each terminal or number, in dividing work among submissions.
const OPERATIONS: usize = 50;

/// Compiles a user's text as far as no device is needed. An error has the user's own line.
pub(crate) fn check(text: &str) -> Result<()> {
    let whole = Kernel::spliced(text);
    let refusal = |message: String, spans: Vec<naga::Span>| {
        let own = spans
            .iter()
            .filter_map(|span| span.to_range())
            .map(|span| span.start)
            .find(|&at| at <= text.len());
        let Some((before, _)) = own.and_then(|at| text.split_at_checked(at)) else {
            return Error::input(format!(
                "the shader does not compile ({message}); it must define `fn value(subset: Subset) -> f32`, with every bracket closed"
            ));
        };
        let (line, start) =
            (before.matches('\n').count() + 1, before.rfind('\n').map_or(0, |at| at + 1));
        let (column, own) =
            (before[start..].chars().count() + 1, text[start..].lines().next().unwrap_or_default());
        Error::input(format!(
            "the shader does not compile: line {line}, column {column}: {message}; correct `{}`",
            own.trim()
        ))
    };
    let module = naga::front::wgsl::parse_str(&whole).map_err(|error| {
        refusal(error.message().into(), error.labels().map(|own| own.0).collect())
    })?;
    let is_value = |own: &naga::Function| {
        let result = own.result.as_ref().map(|result| &module.types[result.ty].inner);
        own.name.as_deref() == Some("value")
            && result == Some(&naga::TypeInner::Scalar(naga::Scalar::F32))
    };
    let shared =
        module.global_variables.iter().filter(|(_, own)| own.space != naga::AddressSpace::Private);
    let is_ours = |own: &naga::GlobalVariable| {
        own.name.as_deref().is_some_and(|name| name.starts_with("fairsplit_"))
    };
    if !module.functions.iter().any(|own| is_value(own.1)) {
        reject!(
            "the shader's `value` does not return an f32; define `fn value(subset: Subset) -> f32`"
        );
    }
    if module.entry_points.len() > 1
        || !module.overrides.is_empty()
        || !shared.into_iter().all(|own| is_ours(own.1))
    {
        reject!(
            "the shader has an entry point, a binding, an override or shared memory; define only functions, constants and private variables, and read numbers with data(k)"
        );
    }
    let validated =
        valid::Validator::new(valid::ValidationFlags::all(), valid::Capabilities::empty())
            .validate(&module);
    validated.map(drop).map_err(|error| {
        let causes =
            std::iter::successors(Some(error.as_inner() as &dyn std::error::Error), |own| {
                own.source()
            });
        let mut spans: Vec<naga::Span> = error.spans().map(|own| own.0).collect();
        spans.reverse();
        refusal(causes.last().map(ToString::to_string).unwrap_or_default(), spans)
    })
}

/// The values in a kernel's reply.
pub(crate) fn values(words: &[u32]) -> Result<Vec<f64>> {
    if words.chunks(2).any(|pair| pair[1] != WHOLE) {
        let message = "the driver ended a loop of the shader early, as lavapipe does after 65,535 iterations in all; shorten the loops, or choose another adapter";
        return Err(Error::new(ErrorKind::Function, message));
    }
    Ok(words.chunks(2).map(|pair| f32::from_bits(pair[0]).into()).collect())
}

pub(crate) struct Resident {
    kernel: Kernel,
    terminals: usize,
    data: (Buffer, usize),
    rounding: f64,
}

impl Resident {
    pub fn new(stream: &Stream, shader: &Shader, terminals: usize, rounding: f64) -> Result<Self> {
        let words: Vec<u32> =
            shader.data.iter().chain([&f32::NAN]).map(|own| own.to_bits()).collect();
        Ok(Self {
            kernel: Kernel::of_user(&shader.text),
            terminals,
            data: (stream.resident(&words)?, shader.data.len()),
            rounding,
        })
    }

    /// An element's subset has the terminals whose priority is at least `earliest` less the element.
    fn dispatch(
        &self,
        round: &mut Round,
        [values, priority]: [&Buffer; 2],
        [starts, count, earliest]: [u32; 3],
        elements: Range<usize>,
    ) {
        let [first, end, terminals, numbers] =
            [elements.start, elements.end, self.terminals, self.data.1].map(|own| own as u32);
        let (groups, work) =
            (elements.len().div_ceil(GROUP), GROUP * OPERATIONS * self.terminals.max(self.data.1));
        let parameters = [starts, first, end, terminals, numbers, count, earliest];
        round.dispatch_costing(
            self.kernel,
            &[values, priority, &self.data.0],
            groups,
            &parameters,
            work as f64,
        );
    }

    /// The values of an order's prefixes of some lengths. The buffers have room for two words a length, and one a terminal.
    pub fn prefixes(
        &self,
        stream: &mut Stream,
        buffers: [&Buffer; 2],
        order: &[usize],
        lengths: Range<usize>,
    ) -> Result<Vec<f64>> {
        let (mut round, mut priorities) = (Round::default(), vec![0; self.terminals]);
        order.iter().zip(0..).for_each(|(&own, place)| priorities[own] = EARLIEST - place);
        round.clear(buffers[0], 2 * lengths.end);
        round.write(buffers[1], 0, &priorities);
        self.dispatch(&mut round, buffers, [0, 1, EARLIEST + 1], lengths.clone());
        round.read(buffers[0], 2 * lengths.start..2 * lengths.end);
        values(&stream.run(round)?)
    }
}

impl Pass for Resident {
    fn scale(&self) -> Scale {
        Scale { unit: 1.0, rounding: self.rounding, precision: "f32", patience: 0 }
    }

    fn scratch(&self) -> usize {
        0
    }

    fn threads(&self) -> usize {
        self.terminals
    }

    fn record(&self, round: &mut Round, orders: &Orders<'_>, _: &Buffer) {
        self.dispatch(
            round,
            [orders.gains, orders.priority],
            [orders.starts, orders.count as u32, EARLIEST],
            0..orders.elements,
        );
    }
}
