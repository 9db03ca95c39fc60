//! Imports run one way: down the list of folders, and without a circle among files or subfolders.

use crate::support::in_checkout;
use std::collections::{BTreeMap, BTreeSet};

const FOLDERS: [&str; 14] = [
    "base",
    "model",
    "proof",
    "solve",
    "cpu",
    "gpu",
    "fit",
    "construct",
    "input",
    "api",
    "codec",
    "output",
    "cli",
    "unstable",
];

type Module = Vec<String>;
type Imports = BTreeSet<(Module, Module)>;

fn modules(folder: &std::path::Path, module: Module, found: &mut BTreeMap<Module, String>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_string();
        let own = [&module[..], std::slice::from_ref(&name)].concat();
        if path.is_dir() {
            modules(&path, own, found);
        } else if path.extension().is_some_and(|e| e == "rs")
            && !["main", "allocator"].contains(&&*name)
        {
            let own = if name == "mod" || name == "lib" { module.clone() } else { own };
            found.insert(own, std::fs::read_to_string(path).unwrap());
        }
    }
}

/// Every path in a file that starts with `crate`, `super` or `self`, with its braces spelt out.
fn paths(text: &str) -> Vec<Module> {
    let lines = text.split("#[cfg(test)]\nmod tests").next().unwrap().lines();
    let code: String = lines
        .filter(|line| !line.trim_start().starts_with("//"))
        .collect::<Vec<_>>()
        .join(" ")
        .replace("::*", "");
    let spaced =
        |c: char| if c.is_alphanumeric() || "_:".contains(c) { c.into() } else { format!(" {c} ") };
    let (mut found, mut open) = (Vec::new(), Vec::<String>::new());
    for word in code.chars().map(spaced).collect::<String>().split_whitespace() {
        if word == "}" {
            open.pop();
        } else if word.starts_with(char::is_alphabetic) {
            let path = open.last().cloned().unwrap_or_default() + word;
            match ["crate::", "super::", "self::"].iter().any(|root| path.starts_with(root)) {
                true if path.ends_with("::") => open.push(path),
                true => found.push(path.split("::").map(String::from).collect()),
                false => {}
            }
        }
    }
    found
}

fn imports(files: &BTreeMap<Module, String>) -> Imports {
    let mut imports = Imports::new();
    for (module, text) in files.iter().filter(|(module, _)| !module.is_empty()) {
        for path in paths(text) {
            let mut target = module.clone();
            for name in path {
                match &*name {
                    "crate" => target.clear(),
                    "super" => drop(target.pop()),
                    "self" => {}
                    _ => target.push(name),
                }
            }
            while !files.contains_key(&target) {
                target.pop();
            }
            imports.insert((module.clone(), target));
        }
    }
    imports.retain(|(from, to)| from != to);
    imports
}

fn faults(imports: &Imports) -> Vec<String> {
    let rank = |module: &Module| {
        FOLDERS.iter().position(|name| module.first().is_some_and(|own| own == name))
    };
    let allowed = |from: &Module, to: &Module| match (rank(from), rank(to)) {
        (Some(a), Some(b)) => b <= a && (FOLDERS[a], FOLDERS[b]) != ("gpu", "cpu"),
        _ => false,
    };
    let mut faults: Vec<String> = imports
        .iter()
        .filter(|(from, to)| !allowed(from, to))
        .map(|(from, to)| format!("{} imports {}", from.join("::"), to.join("::")))
        .collect();
    // An import counts between the two entries of the folder that holds both its ends.
    let between = |(from, to): &(Module, Module)| {
        let shared = from.iter().zip(to).take_while(|(a, b)| a == b).count();
        [from, to].map(|end| end[..end.len().min(shared + 1)].join("::"))
    };
    let mut edges: BTreeSet<[String; 2]> = imports.iter().map(between).collect();
    loop {
        let [tails, heads] =
            [0, 1].map(|end| edges.iter().map(|edge| edge[end].clone()).collect::<BTreeSet<_>>());
        let before = edges.len();
        edges.retain(|[from, to]| heads.contains(from) && tails.contains(to));
        if edges.len() == before {
            faults
                .extend(edges.iter().map(|[from, to]| format!("{from} imports {to}, in a circle")));
            return faults;
        }
    }
}

fn source() -> BTreeMap<Module, String> {
    let mut files = BTreeMap::new();
    modules(&in_checkout("src"), Vec::new(), &mut files);
    files
}

#[test]
fn imports_run_one_way() {
    assert_eq!(faults(&imports(&source())), [""; 0]);
}

#[test]
fn a_wrong_import_is_found() {
    for (file, line, expected) in [
        (
            "proof::check",
            "use crate::{base::simd, solve::{chain::Part}};",
            "proof::check imports solve::chain",
        ),
        (
            "gpu::backend",
            "fn f() { crate::cpu::backend::gains(); }",
            "gpu::backend imports cpu::backend",
        ),
        (
            "solve::chain",
            "use super::pipeline::plan;",
            "solve::chain imports solve::pipeline, in a circle",
        ),
        ("output::table", "use crate::Plan;", "output::table imports "),
    ] {
        let mut files = source();
        files
            .get_mut(&file.split("::").map(String::from).collect::<Module>())
            .unwrap()
            .insert_str(0, line);
        assert!(faults(&imports(&files)).iter().any(|fault| fault == expected), "{line}");
    }
}

#[test]
fn the_solver_and_the_proof_ask_no_model_for_its_kind() {
    let open = "abilities addends algebra arcs bits closure covariance decimal function history ledger limits lists mesh network discs traffic order path ramp roster routing source terms";
    let files = source();
    let is_checked =
        |module: &Module| module.first().is_some_and(|own| own == "solve" || own == "proof");
    for (from, to) in imports(&files).iter().filter(|(from, _)| is_checked(from)) {
        assert!(
            to[0] != "model" || open.split(' ').any(|own| own == to[1]),
            "{from:?} imports {to:?}"
        );
    }
    for (module, text) in files.iter().filter(|own| is_checked(own.0)) {
        assert!(!text.contains(" Kind::"), "{module:?}");
    }
}

#[test]
fn only_the_command_and_its_output_spell_flags() {
    for (module, text) in source() {
        if module.is_empty()
            || ["cli", "output"].contains(&&*module[0])
            || module == ["base", "spelling"]
        {
            continue;
        }
        let has_flag =
            |own: &str| own.split("--").skip(1).any(|rest| rest.starts_with(char::is_alphabetic));
        let line = text.lines().find(|line| !line.trim_start().starts_with("//") && has_flag(line));
        assert_eq!(line, None, "{module:?}");
    }
}

/// The types keep every other folder from making a result. This keeps them from setting a status afterwards.
#[test]
fn only_the_proof_gives_a_status() {
    for (module, text) in
        source().iter().filter(|own| own.0.first().is_some_and(|own| own != "proof"))
    {
        assert!(!text.contains(".status = ") && !text.contains("status: Status::"), "{module:?}");
    }
}
