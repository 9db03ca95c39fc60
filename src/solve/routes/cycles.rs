//! Clears a linear program's flows of cycles and of its rounding.

use crate::model::lists::Lists;
use crate::model::traffic::{Hop, Traffic};

/// An interior-point method leaves about this share of a node's bits on the links that it does not use.
const RESIDUE: f64 = 1e-11;

/// Takes each cycle's least flow away from it, which raises no load. It is a depth-first search that backs up to the
/// link that it has emptied.
fn cancel(Traffic { hops, bits }: &mut Traffic, by_tail: &Lists) {
    let len = by_tail.len();
    let (mut next, mut is_open, mut path) = (vec![0; len], vec![false; len], Vec::<usize>::new());
    for root in 0..len {
        path.push(root);
        while let Some(&node) = path.last() {
            is_open[node] = true;
            let Some(link) = by_tail.get(node).get(next[node]).map(|&own| own as usize) else {
                is_open[node] = false;
                path.pop();
                continue;
            };
            let head = hops[link].head as usize;
            if bits[link] <= 0.0 || head >= len || next[head] == by_tail.get(head).len() {
                next[node] += 1;
            } else if let Some(start) =
                is_open[head].then(|| path.iter().rposition(|&own| own == head)).flatten()
            {
                let links: Vec<usize> =
                    path[start..].iter().map(|&own| by_tail.get(own)[next[own]] as usize).collect();
                let least = links.iter().map(|&own| bits[own]).fold(f64::INFINITY, f64::min);
                links.iter().for_each(|&own| bits[own] -= least);
                let emptied = links.iter().position(|&own| bits[own] <= 0.0).unwrap_or(0);
                path.drain(start + emptied + 1..).for_each(|own| is_open[own] = false);
            } else {
                path.push(head);
            }
        }
    }
}

/// Links without a cycle, by which every node reaches a sink. One that has no bits takes its link of the tree.
pub(super) fn acyclic(mut traffic: Traffic, tree: &[Hop]) -> Traffic {
    let (len, by_tail) = (tree.len(), traffic.by_tail(tree.len()));
    cancel(&mut traffic, &by_tail);
    let totals: Vec<f64> = by_tail
        .iter()
        .map(|links| links.iter().map(|&own| traffic.bits[own as usize]).sum())
        .collect();
    let traffic = traffic.only(|hop, bits| bits > RESIDUE * totals[hop.tail as usize]);
    let (by_tail, mut reaches) = (traffic.by_tail(len), vec![false; len]);
    for node in traffic.outermost_first(&by_tail).unwrap_or_default().into_iter().rev() {
        let heads =
            by_tail.get(node as usize).iter().map(|&own| traffic.hops[own as usize].head as usize);
        reaches[node as usize] = heads.into_iter().any(|head| reaches.get(head) != Some(&false));
    }
    let mut traffic = traffic.only(|hop, _| reaches.get(hop.head as usize) != Some(&false));
    traffic.hops.extend(tree.iter().filter(|hop| !reaches[hop.tail as usize]));
    traffic.bits.resize(traffic.hops.len(), 1.0);
    traffic
}
