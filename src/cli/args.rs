//! The command line's arguments. Scripts depend on these names, so they only ever grow.

use super::lists::{NameList, names};
use super::network::NetworkArgs;
use crate::api::settings::Backend;
use crate::base::error::Error;
use crate::construct::cleaning::Missing;
use crate::input::options::{Lines, SourceKind};
use crate::model::{covariance::sites::Kernel, network::Routes};
use crate::proof::check::Claim;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  fairsplit plan --readings logger.csv --step 0.1 --weights battery.csv
  fairsplit plan --sites sites.csv --range 20 --step 0.05 --output plan.json --report plan.html
  fairsplit verify plan.json --sites sites.csv --range 20 --step 0.05
  fairsplit minimize --cut network.dimacs
  fairsplit generate edges --terminals 1000 | fairsplit plan --edges -

Exit codes: 0 done, 1 verify rejects the plan, 2 bad input or usage,
3 stopped before the tolerance was proven, 4 the device failed.";

const KERNELS: &[&str] = &["exponential", "gaussian", "matern32", "matern52", "spherical"];

/// Proven fair compression rates for correlated sensors, and submodular minimisation, on GPUs and CPUs
#[derive(Parser)]
#[command(name = "fairsplit", version, after_help = EXAMPLES, max_term_width = 110)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Find the weighted egalitarian rates, and prove them
    #[command(after_help = "Examples:
  fairsplit plan --readings logger.csv --step 0.1 --weights battery.csv --output plan.json
  fairsplit plan --sites sites.csv --range 20 --step 0.05 --compare --report plan.html
  fairsplit plan --sites towns.csv --range 20 --step 0.05 --neighbours 32
  fairsplit plan --edges graph.txt --format csv")]
    Plan(PlanArgs),
    /// Check a saved plan from its witnesses, without solving
    #[command(
        after_help = "Example:\n  fairsplit verify plan.json --readings logger.csv --step 0.1"
    )]
    Verify(VerifyArgs),
    /// Fit a field to a pilot's readings and sites, for planning other sites with --field
    #[command(
        after_help = "Example:\n  fairsplit fit --readings pilot.csv --sites pilot-sites.csv --step 0.1 --output field.json"
    )]
    Fit(FitArgs),
    /// Run the codec on a table of readings, and count every byte
    #[command(
        after_help = "Example:\n  fairsplit transmit --readings logger.csv --step 0.1 --block 256 --received decoded.csv"
    )]
    Transmit(TransmitArgs),
    /// Show how a file is read, and why, without solving anything
    #[command(after_help = "Example:\n  fairsplit inspect --readings logger.csv")]
    Inspect(SourceArgs),
    /// Evaluate the entropy of subsets
    #[command(
        after_help = "Example:\n  printf '1\\n2,3\\n' | fairsplit entropy --bits bits.csv --subsets -"
    )]
    Entropy {
        /// One subset a line, with commas between the names; {} is the empty set
        #[arg(long, value_name = "FILE")]
        subsets: PathBuf,
        #[command(flatten)]
        source: SourceArgs,
    },
    /// Minimise f(X) - L w(X) over all subsets X
    #[command(
        alias = "minimise",
        after_help = "Examples:
  fairsplit minimize --cut network.dimacs
  fairsplit minimize --bits bits.csv --lambda 0.55"
    )]
    Minimize {
        /// The price L of a unit of weight
        #[arg(long, value_name = "L", default_value_t = 0.0, allow_negative_numbers = true)]
        lambda: f64,
        /// Add each terminal's own value, from the columns terminal,value or from .npy
        #[arg(long, value_name = "FILE")]
        unary: Option<PathBuf>,
        /// Add a witness to the result, which is then JSON, for `verify` to check
        #[arg(long)]
        witness: bool,
        #[command(flatten)]
        source: SourceArgs,
    },
    /// Find the x nearest to some values, penalised by the source's Lovász extension; for --graph, denoise them
    #[command(
        after_help = "Example:\n  fairsplit prox --graph roads.txt --values speeds.csv --output smooth.csv"
    )]
    Prox {
        /// The values y, in the columns terminal,value or as .npy
        #[arg(long, value_name = "FILE")]
        values: PathBuf,
        /// Add a witness to the result, which is then JSON, for `verify` to check
        #[arg(long)]
        witness: bool,
        #[command(flatten)]
        source: SourceArgs,
    },
    /// Compute the Shapley value: exact up to 24 terminals, and sampled beyond
    #[command(
        after_help = "Example:\n  fairsplit shapley --readings logger.csv --step 0.1 --samples 5000 --seed 7"
    )]
    Shapley {
        #[command(flatten)]
        sampling: SamplingArgs,
        #[command(flatten)]
        source: SourceArgs,
    },
    /// Write a seeded input for any model
    #[command(after_help = "Examples:
  fairsplit generate sites --terminals 2000 --seed 1 --output sites.csv
  fairsplit generate edges --terminals 100000 --size 1000000 --output graph.txt")]
    Generate(GenerateArgs),
    /// Repeat the paper's Experiment 1 on the sizes of SPLIT's minimisations
    #[command(
        after_help = "Example:\n  fairsplit experiment --output experiment.csv --plot experiment.svg"
    )]
    Experiment(ExperimentArgs),
    /// Compare the GPU with the CPU on seeded inputs
    #[command(after_help = "Examples:
  fairsplit bench
  fairsplit bench --models sites --sizes 1000,4000,8000 --output bench.json")]
    Bench(BenchArgs),
    /// List the GPU adapters
    Devices,
    /// Write a completion script for a shell
    #[command(
        after_help = "Example:\n  fairsplit completions bash > ~/.local/share/bash-completion/completions/fairsplit"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Format {
    Table,
    Csv,
    Json,
}

fn one_of<T: std::str::FromStr<Err = Error> + Clone + Send + Sync + 'static>(
    names: &'static [&'static str],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(names).try_map(|name| name.parse::<T>())
}

#[derive(Args)]
#[command(next_help_heading = "Common options", next_display_order = 200)]
pub(super) struct Common {
    /// Where the oracle runs; gpu takes any adapter, software too
    #[arg(long, global = true, default_value = "auto", value_parser = one_of::<Backend>(&["auto", "gpu", "cpu"]))]
    pub backend: Backend,
    /// The adapter whose name contains this
    #[arg(long, global = true, value_name = "NAME")]
    pub adapter: Option<String>,
    /// CPU threads [default: one a core]
    #[arg(long, global = true, value_name = "N")]
    pub threads: Option<usize>,
    /// The error in any rate within which a plan is optimal
    #[arg(
        long,
        global = true,
        value_name = "BITS",
        default_value = "1e-6",
        allow_negative_numbers = true
    )]
    pub tolerance: f64,
    /// Stop after this long; a plan is then the best feasible one, with its true bound
    #[arg(long, global = true, value_name = "SECONDS", allow_negative_numbers = true)]
    pub time_limit: Option<f64>,
    /// The form of the result [default: by the output's extension, or else table]
    #[arg(long, global = true)]
    pub format: Option<Format>,
    /// Write the result to a file, replacing it atomically
    #[arg(long, short, global = true, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Show no notes and no progress bar; warnings still show
    #[arg(long, short, global = true)]
    pub quiet: bool,
}

#[derive(Args)]
pub(super) struct PlanArgs {
    /// Decode each site from at most K earlier ones: achievable rates, in linear time and memory
    #[arg(long, alias = "neighbors", value_name = "K")]
    pub neighbours: Option<usize>,
    /// What proves a large Gaussian level in the plan file; layers are far quicker, and exchanges quicker still [default: orders]
    #[arg(long, value_parser = ["orders", "layers", "exchanges"])]
    pub witness: Option<String>,
    /// How routes are chosen: the tree of shortest paths, those of least peak, or one parent each and near that peak
    #[arg(long, default_value = "shortest", value_parser = one_of::<Routes>(&["shortest", "best", "tree"]))]
    pub routes: Routes,
    /// Set the plan beside Shapley, a single decoding order and independent coding
    #[arg(long)]
    pub compare: bool,
    /// Show the SPLIT tree with each lambda, and the rate path
    #[arg(long)]
    pub trace: bool,
    /// Write the time-sharing that achieves the rates, as JSON, or as CSV for a .csv file
    #[arg(long, value_name = "FILE")]
    pub schedule: Option<PathBuf>,
    /// Write a self-contained HTML page
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Save progress to this file, and resume from it if it exists
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// Terminals to show in the table
    #[arg(long, value_name = "N", default_value_t = 12)]
    pub top: usize,
    /// Time each GPU kernel, where the adapter has timestamps
    #[arg(long)]
    pub kernel_times: bool,
    #[command(flatten)]
    pub sampling: SamplingArgs,
    #[command(flatten)]
    pub network: NetworkArgs,
    #[command(flatten)]
    pub source: SourceArgs,
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct FitArgs {
    /// A row a time and a column a sensor; the options for reading a table describe this one
    #[arg(long, value_name = "FILE")]
    pub readings: PathBuf,
    /// The sensors' names, each with x, y[, z] or latitude, longitude
    #[arg(long, value_name = "FILE")]
    pub sites: PathBuf,
    /// The columns of the sites, in their roles' order, by name or number
    #[arg(long, value_name = "NAME,X,Y", value_parser = names)]
    pub site_columns: Vec<NameList>,
    /// The quantiser's step, in the readings' units
    #[arg(long)]
    pub step: Option<f64>,
    /// A step for each sensor, in the columns terminal,step
    #[arg(long, value_name = "FILE")]
    pub steps: Option<PathBuf>,
    /// Use differential entropy, with no quantiser
    #[arg(long)]
    pub differential: bool,
    /// Fit one autoregression on the last P rows for all sensors, and the field to its errors
    #[arg(long, value_name = "P", default_value_t = 0)]
    pub memory: usize,
    /// How correlation falls [default: chosen on sensors left out]
    #[arg(long, value_parser = one_of::<Kernel>(KERNELS))]
    pub kernel: Option<Kernel>,
    /// Write a self-contained HTML page, with the variogram and a map of the misfit
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    #[command(flatten)]
    pub table: TableArgs,
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct TransmitArgs {
    /// A row a time and a column a sensor
    #[arg(long, value_name = "FILE")]
    pub readings: PathBuf,
    /// The quantiser's step, in the readings' units
    #[arg(long)]
    pub step: Option<f64>,
    /// A step for each sensor, in the columns terminal,step
    #[arg(long, value_name = "FILE")]
    pub steps: Option<PathBuf>,
    /// The rows of the past that predictions use
    #[arg(long, value_name = "P", default_value_t = 4)]
    pub memory: usize,
    /// The readings in a sensor's block
    #[arg(long, value_name = "N", default_value_t = 1024)]
    pub block: usize,
    /// Each sensor's weight, such as its battery, in the columns terminal,weight
    #[arg(long, value_name = "FILE")]
    pub weights: Option<PathBuf>,
    /// Give days, with the cost of receiving the requests
    #[arg(long, value_name = "FILE")]
    pub radio: Option<PathBuf>,
    /// Write the readings that the sink decodes, as CSV
    #[arg(long, value_name = "FILE")]
    pub received: Option<PathBuf>,
    /// Sensors to show in the table
    #[arg(long, value_name = "N", default_value_t = 12)]
    pub top: usize,
    #[command(flatten)]
    pub table: TableArgs,
}

#[derive(Args)]
pub(super) struct VerifyArgs {
    /// A file written by `plan --format json`, or by `minimize` or `prox` with --witness
    pub plan: PathBuf,
    /// Also require that no site is decoded from more than K others
    #[arg(long, alias = "neighbors", value_name = "K")]
    pub neighbours: Option<usize>,
    /// Reject a file that shows less than this, or something else
    #[arg(long, value_name = "WHAT", value_parser = one_of::<Claim>(&["rates", "peak", "achievable", "minimum", "prox"]))]
    pub proves: Option<Claim>,
    /// For minimize or prox: the values that the result must be for
    #[arg(long, visible_alias = "unary", value_name = "FILE")]
    pub values: Option<PathBuf>,
    /// For minimize: the price that the result must be for
    #[arg(long, value_name = "L", allow_negative_numbers = true)]
    pub lambda: Option<f64>,
    #[command(flatten)]
    pub network: NetworkArgs,
    #[command(flatten)]
    pub source: SourceArgs,
}

#[derive(Args)]
pub(super) struct SamplingArgs {
    /// Estimate the Shapley value from this many random orders
    #[arg(long, value_name = "N")]
    pub samples: Option<usize>,
    /// The seed of the random orders
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
}

#[derive(Args)]
#[group(required = true, multiple = false)]
#[command(next_help_heading = "Source (one of these; - is standard input)")]
pub(super) struct SourceFile {
    /// A row a time and a column a sensor; needs --step unless the model is empirical
    #[arg(long, value_name = "FILE")]
    readings: Option<PathBuf>,
    /// A name, then x, y[, z] or latitude, longitude; needs --step, and --range or --field
    #[arg(long, value_name = "FILE")]
    sites: Option<PathBuf>,
    /// A square table or .npy; needs --step
    #[arg(long, value_name = "FILE")]
    covariance: Option<PathBuf>,
    /// Independent bits, in the columns terminal,bit,entropy
    #[arg(long, value_name = "FILE")]
    bits: Option<PathBuf>,
    /// Two names a line, then an optional entropy; each edge is a bit that both ends see
    #[arg(long, value_name = "FILE")]
    edges: Option<PathBuf>,
    /// A line a unit bit: the names of those that see it
    #[arg(long, value_name = "FILE")]
    sets: Option<PathBuf>,
    /// Vectors over GF(2), in the columns terminal,vector
    #[arg(long, value_name = "FILE")]
    linear: Option<PathBuf>,
    /// A column a terminal, and the probability last
    #[arg(long, value_name = "FILE")]
    pmf: Option<PathBuf>,
    /// A DIMACS maximum-flow file, for minimize and entropy
    #[arg(long, value_name = "FILE")]
    cut: Option<PathBuf>,
    /// Two names a line, then an optional weight; the weight of the edges that leave a set
    #[arg(long, value_name = "FILE")]
    graph: Option<PathBuf>,
    /// WGSL that defines fn value(subset: Subset) -> f32; needs --terminals or --data
    #[arg(long, value_name = "FILE")]
    pub shader: Option<PathBuf>,
}

impl SourceFile {
    pub fn chosen(&self) -> Option<(SourceKind, &PathBuf)> {
        use SourceKind::*;
        let Self {
            readings, sites, covariance, bits, edges, sets, linear, pmf, cut, graph, ..
        } = self;
        let files = [readings, sites, covariance, bits, edges, sets, linear, pmf, cut, graph];
        [Readings, Sites, Covariance, Bits, Edges, Sets, Linear, Pmf, Cut, Graph]
            .into_iter()
            .zip(files)
            .find_map(|(kind, path)| Some((kind, path.as_ref()?)))
    }
}

fn character(text: &str) -> Result<char, String> {
    match text {
        "tab" | "\\t" => Ok('\t'),
        "space" => Ok(' '),
        "comma" => Ok(','),
        "point" | "dot" => Ok('.'),
        "semicolon" => Ok(';'),
        _ => text.parse().map_err(|_| "give one character, or tab or space".into()),
    }
}

fn three_names(text: &str) -> Result<[String; 3], String> {
    names(text)?.try_into().map_err(|_| "give three column names, as in date,sensor,value".into())
}

#[derive(Args)]
pub(super) struct SourceArgs {
    #[command(flatten)]
    pub file: SourceFile,
    #[command(flatten)]
    pub model: ModelArgs,
    #[command(flatten)]
    pub table: TableArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Model", allow_negative_numbers = true)]
pub(super) struct ModelArgs {
    /// Each terminal's weight, such as its battery, in the columns terminal,weight
    #[arg(long, value_name = "FILE")]
    pub weights: Option<PathBuf>,
    /// The quantiser's step, in the readings' units
    #[arg(long)]
    pub step: Option<f64>,
    /// A step for each terminal, in the columns terminal,step
    #[arg(long, value_name = "FILE")]
    pub steps: Option<PathBuf>,
    /// Use differential entropy, with no quantiser
    #[arg(long)]
    pub differential: bool,
    /// The model for readings
    #[arg(long, default_value = "gaussian", value_parser = ["gaussian", "empirical"])]
    pub model: String,
    /// The distance over which sites' correlation falls; km for latitude and longitude
    #[arg(long)]
    pub range: Option<f64>,
    /// How it falls [default: exponential]
    #[arg(long, value_parser = one_of::<Kernel>(KERNELS))]
    pub kernel: Option<Kernel>,
    /// The variance that sites share [default: 1]
    #[arg(long)]
    pub sill: Option<f64>,
    /// The variance that is each site's own [default: 0]
    #[arg(long)]
    pub nugget: Option<f64>,
    /// The range across --angle, over that along it; at most 1 [default: 1]
    #[arg(long)]
    pub ratio: Option<f64>,
    /// The direction of the range, anticlockwise from x or from east [default: 0]
    #[arg(long, value_name = "DEGREES")]
    pub angle: Option<f64>,
    /// A file written by `fit`, in the place of the six options above
    #[arg(long, value_name = "FILE")]
    pub field: Option<PathBuf>,
    /// For readings: the sink also knows the last P rows, and only what it cannot predict is sent
    #[arg(long, value_name = "P", default_value_t = 0)]
    pub memory: usize,
    /// For readings: fit on the earlier rows, and replay the plan on this last share of them
    #[arg(long, value_name = "SHARE")]
    pub holdout: Option<f64>,
    /// For a shader: the number of terminals, which are named from 0 [default: that of the data]
    #[arg(long, value_name = "N", requires = "shader")]
    pub terminals: Option<u32>,
    /// For a shader: the numbers that data(k) gives, row after row, as a table or .npy
    #[arg(long, value_name = "FILE", requires = "shader")]
    pub data: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Reading the table")]
pub(super) struct TableArgs {
    /// Columns to leave out
    #[arg(long, value_name = "A,B", value_parser = names)]
    pub ignore: Vec<NameList>,
    /// The only columns to take; for sites, edges and the like, in their roles' order, by name or number
    #[arg(long, value_name = "A,B", value_parser = names)]
    pub columns: Vec<NameList>,
    /// The sites' two coordinates are latitude and longitude
    #[arg(long)]
    pub latlon: bool,
    /// More ways of writing a missing value, as in --na=-9999,mq
    #[arg(long, value_name = "A,B", value_delimiter = ',', allow_negative_numbers = true)]
    pub na: Vec<String>,
    /// Whether the first row holds names [default: detected]
    #[arg(long, value_parser = PossibleValuesParser::new(["yes", "no"]).map(|word| word == "yes"))]
    pub header: Option<bool>,
    /// The table is these lines of the file, from 1, with its header; either end may be left out
    #[arg(long, value_name = "A:B")]
    pub lines: Option<Lines>,
    /// The names are the first N rows, joined with a space
    #[arg(long, value_name = "N")]
    pub header_rows: Option<usize>,
    /// How times are written, as for strftime, such as '%d/%m/%Y %H:%M' [default: detected]
    #[arg(long, value_name = "FORMAT")]
    pub time_format: Option<String>,
    /// A row a sensor, rather than a column
    #[arg(long)]
    pub transpose: bool,
    /// One reading a row, in these three columns, where A+B joins two; repeats are averaged
    #[arg(long, value_name = "TIME,SENSOR,VALUE", value_parser = three_names)]
    pub long: Option<[String; 3]>,
    /// For --long: round the times to a multiple of this, where sensors keep their own clocks
    #[arg(long, value_name = "SECONDS")]
    pub round: Option<f64>,
    /// What to do with incomplete rows [default: em for a Gaussian]
    #[arg(long, value_parser = PossibleValuesParser::new(["em", "drop-rows"]).map(|word| if word == "em" { Missing::Em } else { Missing::DropRows }))]
    pub missing: Option<Missing>,
    /// What separates cells: a character, tab or space [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = character)]
    pub delimiter: Option<char>,
    /// The decimal mark, . or , [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = character)]
    pub decimal: Option<char>,
    /// The text's encoding, such as windows-1250 [default: detected]
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// The workbook's sheet
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Generated {
    Readings,
    #[value(alias = "empirical")]
    Samples,
    Sites,
    Covariance,
    Bits,
    Edges,
    Sets,
    Linear,
    Pmf,
    Cut,
    Weights,
}

#[derive(Args)]
pub(super) struct GenerateArgs {
    /// The kind of file; samples are readings for --model empirical
    pub model: Generated,
    /// The number of terminals
    #[arg(long, short = 'n', value_name = "N", default_value_t = 100)]
    pub terminals: usize,
    /// Rows, bits, edges, sets, vector length, outcomes or arcs [default: grows with the terminals]
    #[arg(long, value_name = "M")]
    pub size: Option<usize>,
    /// The same seed writes the same file
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// For weights: name the terminals s1, s2, ..., as readings, samples, covariance and pmf do
    #[arg(long)]
    pub columns: bool,
}

#[derive(Args)]
pub(super) struct ExperimentArgs {
    /// The fewest terminals
    #[arg(long, value_name = "N", default_value_t = 3)]
    pub from: usize,
    /// The most terminals
    #[arg(long, value_name = "N", default_value_t = 80)]
    pub to: usize,
    /// Random sources of each size
    #[arg(long, value_name = "N", default_value_t = 100)]
    pub draws: usize,
    /// The same seed draws the same sources
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Write the curves, beside the paper's, as SVG
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Benched {
    /// A square grid of sites, proven by exchanges.
    Planted,
    /// Scattered sites, each decoded from its neighbours.
    Neighbours,
    #[serde(untagged)]
    Generated(Generated),
}

impl std::str::FromStr for Benched {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "planted" => Ok(Self::Planted),
            "neighbours" => Ok(Self::Neighbours),
            _ => ValueEnum::from_str(name, false).map(Self::Generated).map_err(|_| {
                "choose among sites, planted, neighbours, readings, covariance, bits, edges, sets, samples, linear and pmf"
            }),
        }
    }
}

#[derive(Args)]
pub(super) struct BenchArgs {
    /// The models to compare on: planted, neighbours, or a kind that `generate` makes; sites are scattered, as along roads
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        default_value = "sites,planted,neighbours,readings,edges,samples,linear"
    )]
    pub models: Vec<Benched>,
    /// Numbers of terminals [default: by model, and smaller on a software adapter]
    #[arg(long, value_name = "N,M", value_delimiter = ',')]
    pub sizes: Vec<usize>,
    /// Timed runs of each, of which the quickest counts
    #[arg(long, value_name = "N", default_value_t = 2)]
    pub repeats: usize,
    /// The seed of the inputs
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Instead, time the Cholesky kernels against a plain matrix product
    #[arg(long)]
    pub kernels: bool,
}
