//! Bits on links.

use super::lists::Lists;

/// A link. A head past the nodes is a sink.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Hop {
    pub tail: u32,
    pub head: u32,
    /// The bits that its tail sends for each that arrives.
    pub cost: f64,
}

/// Links, each with the bits a sample that arrive over it.
#[derive(Clone, Default)]
pub(crate) struct Traffic {
    pub hops: Vec<Hop>,
    pub bits: Vec<f64>,
}

/// What a node sends, with all that it must send again, and what it receives.
#[derive(Clone, Copy, Default)]
pub(crate) struct Load {
    pub sent: f64,
    pub received: f64,
}

pub(crate) struct Delivered {
    pub traffic: Traffic,
    /// The bits of nodes that have no link.
    pub stranded: f64,
}

impl Traffic {
    pub fn by_tail(&self, nodes: usize) -> Lists {
        Lists::group(nodes, self.hops.iter().zip(0..).map(|(hop, own)| (hop.tail, own)))
    }

    /// The nodes, each before all that it sends to. None if there is a cycle.
    pub fn outermost_first(&self, by_tail: &Lists) -> Option<Vec<u32>> {
        let (nodes, mut done) = (by_tail.len(), 0);
        let mut senders = vec![0u32; nodes + 1];
        self.hops.iter().for_each(|hop| senders[nodes.min(hop.head as usize)] += 1);
        let mut order: Vec<u32> =
            (0..nodes as u32).filter(|&own| senders[own as usize] == 0).collect();
        while let Some(&node) = order.get(done) {
            for head in by_tail.get(node as usize).iter().map(|&own| self.hops[own as usize].head) {
                senders[nodes.min(head as usize)] -= 1;
                order.extend(
                    Some(head).filter(|&own| (own as usize) < nodes && senders[own as usize] == 0),
                );
            }
            done += 1;
        }
        (done == nodes).then_some(order)
    }

    /// The traffic of some rates, one for each node, when each divides what it has among its links as it does here.
    /// None if there is a cycle.
    pub fn carrying(&self, rates: &[f64]) -> Option<Delivered> {
        let (by_tail, mut held) = (self.by_tail(rates.len()), rates.to_vec());
        let (mut bits, mut stranded) = (vec![0.0; self.hops.len()], 0.0);
        for node in self.outermost_first(&by_tail)? {
            let (links, own) = (by_tail.get(node as usize), held[node as usize].max(0.0));
            let total: f64 = links.iter().map(|&link| self.bits[link as usize]).sum();
            stranded += if links.is_empty() { own } else { 0.0 };
            for link in links.iter().map(|&link| link as usize) {
                bits[link] = own
                    * if total > 0.0 {
                        self.bits[link] / total
                    } else {
                        (links.len() as f64).recip()
                    };
                held.get_mut(self.hops[link].head as usize)
                    .into_iter()
                    .for_each(|head| *head += bits[link]);
            }
        }
        Some(Delivered { traffic: Self { hops: self.hops.clone(), bits }, stranded })
    }

    pub fn loads(&self, nodes: usize) -> Vec<Load> {
        let mut loads = vec![Load::default(); nodes];
        for (hop, bits) in self.hops.iter().zip(&self.bits) {
            loads[hop.tail as usize].sent += hop.cost * bits;
            loads.get_mut(hop.head as usize).into_iter().for_each(|head| head.received += bits);
        }
        loads
    }

    /// Keeps the links that pass a test.
    pub fn only(&self, keep: impl Fn(&Hop, f64) -> bool) -> Self {
        let (hops, bits) =
            self.hops.iter().zip(&self.bits).filter(|(hop, bits)| keep(hop, **bits)).unzip();
        Self { hops, bits }
    }
}
