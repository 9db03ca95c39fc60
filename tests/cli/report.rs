//! The report in headless Chromium, which is found on the path or through `CHROMIUM`.

use crate::*;
use serde_json::json;

fn chromium(desk: &Desk, page: &str, action: &str) -> String {
    let mut command = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync";
    command
        .args(flags.split(' '))
        .arg(format!("--user-data-dir={}", desk.path("profile").display()));
    // SAFETY: geteuid has no preconditions. Chromium will not start as root with its sandbox.
    #[cfg(unix)]
    command.args((unsafe { libc::geteuid() } == 0).then_some("--no-sandbox"));
    let output = command.arg(action).arg(format!("file://{}", desk.path(page).display())).output();
    Outcome::from(output.expect("the report's tests need Chromium")).exits(0).out
}

/// Runs a script after the page's own, and returns what it returns.
fn inspect(desk: &Desk, script: &str) -> Value {
    let probe = format!(
        "<script>const all = (s) => [...document.querySelectorAll(s)];
        const names = () => all('#terminals tbody td:first-child').map((cell) => cell.textContent);
        const type = (text) => {{ all('#search')[0].value = text; all('#search')[0].dispatchEvent(new Event('input')); }};
        document.title = 'RESULT' + encodeURIComponent(JSON.stringify((() => {{ {script} }})())).replace(/%/g, '_x_') + 'END';</script></body>"
    );
    desk.write("probed.html", &desk.read("page.html").replace("</body>", &probe));
    let page = chromium(desk, "probed.html", "--dump-dom");
    let encoded =
        page.split_once("<title>RESULT").expect("the script ran").1.split_once("END").unwrap().0;
    let mut pieces = encoded.split("_x_");
    let mut bytes = pieces.next().unwrap().as_bytes().to_vec();
    pieces.for_each(|piece| {
        bytes.extend(
            [u8::from_str_radix(&piece[..2], 16).unwrap()].into_iter().chain(piece[2..].bytes()),
        )
    });
    serde_json::from_slice(&bytes).unwrap()
}

#[test]
fn three_terminals_with_hostile_names() {
    let (desk, names) = (Desk::new(), ["<img src=x onerror=f()>", "</script><i>&amp;", "<!--'"]);
    desk.write(
        "sites.csv",
        &format!("name,x,y\n{},9,0\n{},0,0\n{},0,1\n", names[0], names[1], names[2]),
    );
    desk.ok("plan --sites sites.csv --range 5 --step 0.1 --compare --report page.html");
    let found = inspect(
        &desk,
        "return [names(), all('img, i, link, [src], [href]').length, all('h2').map((h) => h.textContent), all('#answer strong')[1].textContent, all('.face')[0].points.length];",
    );
    let sections = [
        "Map",
        "Sorted rates",
        "Bottleneck",
        "Slepian-Wolf region",
        "SPLIT tree",
        "Terminals",
        "Input",
    ];
    assert_eq!(found, json!([names, 0, sections, names[0], 6]));
    chromium(&desk, "page.html", &format!("--print-to-pdf={}", desk.path("page.pdf").display()));
    assert!(std::fs::read(desk.path("page.pdf")).unwrap().starts_with(b"%PDF"));
}

#[test]
fn the_table_searches_sorts_and_pages_at_36692_terminals() {
    let desk = Desk::new();
    desk.ok("generate edges -n 36692 -o edges");
    desk.ok("plan --edges edges --report page.html");
    let found = inspect(
        &desk,
        "const seen = [all('*').length < 5000, all('#shown')[0].textContent];
        type('3669'); seen.push(names().slice(0, 1), names().length);
        type(''); all('#terminals th button')[0].click(); seen.push(names().slice(8, 11));
        all('#next')[0].click(); seen.push(names()[0]);
        all('#terminals th button')[0].click(); seen.push(names()[0]);
        return seen;",
    );
    assert_eq!(
        found,
        json!([true, "Rows 1 to 50 of 36,692", ["3669"], 7, ["9", "10", "11"], "51", "36692"])
    );
}
