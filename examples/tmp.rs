#[path="../benches/support/mod.rs"] #[allow(dead_code)] mod support;
use fairsplit::*;
fn main(){ 
 for n in [16usize,32,64,128,256,512,1024,2000,4000] {
  let mut b=Vec::new(); generate(&Recipe::new(SourceKind::Sites,n),&mut b).unwrap();
  let mut o=ReadOptions::default(); o.step=Some(0.05); o.range=Some(20.);
  let s=Source::read(SourceKind::Sites,Input::bytes("x",b),&o).unwrap();
  let f=support::factorisation(n);
  let t=unstable::vertex_time(&s);
  println!("{n} faer {:.1}us {:.1} GF  ours {:.1}us  {:.2}F", f*1e6,(n as f64).powi(3)/3e9/f,t*1e6,t/f);
 }}
