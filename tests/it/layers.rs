//! Imports follow the table of layers in docs/architecture.md.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use regex::Regex;

fn files_under(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files_under(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.to_owned()],
    }
}

/// Without comments and unit tests, which may name anything.
fn code_of(path: &Path) -> String {
    let text = std::fs::read_to_string(path).unwrap();
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    code.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

#[test]
fn a_module_imports_only_from_those_below_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let word = Regex::new(r"\w+").unwrap();
    let page = std::fs::read_to_string(root.join("docs/architecture.md")).unwrap();
    let rows = page.lines().skip_while(|line| !line.starts_with("| `src/`")).skip(2);
    let mut depths = HashMap::new();
    for (depth, row) in rows.take_while(|row| row.starts_with('|')).enumerate() {
        depths.extend(
            word.find_iter(row.split('|').nth(1).unwrap()).map(|name| (name.as_str(), depth)),
        );
    }
    let library = code_of(&root.join("src/lib.rs"));
    let mut homes: HashMap<&str, &str> = depths.keys().map(|&module| (module, module)).collect();
    for export in
        Regex::new(r"pub use (\w+)::(?:\w+::)*(\w+|\{[^}]*\})").unwrap().captures_iter(&library)
    {
        let (_, [module, names]) = export.extract();
        homes.extend(word.find_iter(names).map(|name| (name.as_str(), module)));
    }

    let (import, mut checked) = (Regex::new(r"\bcrate::(\w+|\{[^;]*\})").unwrap(), 0);
    let source = root.join("src");
    for path in files_under(&source) {
        let first = Path::new(path.strip_prefix(&source).unwrap().iter().next().unwrap());
        let module = first.file_stem().unwrap().to_str().unwrap();
        // The binary is a crate of its own.
        if ["lib", "cli"].contains(&module)
            || path.ends_with("tests.rs")
            || path.extension().is_none_or(|it| it != "rs")
        {
            continue;
        }
        let depth = depths.get(module).unwrap_or_else(|| panic!("`{module}` has no layer"));
        for names in import.captures_iter(&code_of(&path)) {
            for home in word.find_iter(&names[1]).filter_map(|name| homes.get(name.as_str())) {
                assert!(*home == module || depths[home] > *depth, "{path:?} imports from `{home}`");
                checked += 1;
            }
        }
    }
    assert!(checked > 500, "only {checked} imports were found");
}
