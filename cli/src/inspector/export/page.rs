//! The file: the inspector's page with its modules inside, and then blocks of data.
//!
//! All that comes from the run is compressed and in Base64, so none of it can be read as markup.

use base64::{Engine, engine::general_purpose::STANDARD};
use serde::Serialize;
use serde_json::{Map, json};

use crate::inspector::server::ASSETS;

/// The file may run its own code, and reach nothing.
const POLICY: &str = "default-src 'none'; script-src 'unsafe-inline' data:; style-src 'unsafe-inline'; img-src data:; \
                      base-uri 'none'; form-action 'none'";
const END: &str = "</body>\n</html>\n";

/// An element that holds some data, which `page/offline.js` unpacks when it is needed.
pub(super) struct Block(String);

impl Block {
    /// `key` tells it from others of its kind.
    pub fn new(kind: &'static str, key: u64, bytes: &[u8]) -> Self {
        let data = STANDARD.encode(miniz_oxide::deflate::compress_to_vec_zlib(bytes, 6));
        Self(format!("<script type=\"text/plain\" data-kind=\"{kind}\" data-key=\"{key}\">{data}</script>\n"))
    }

    pub fn keyed(kind: &'static str, key: u64, value: &impl Serialize) -> Self {
        Self::new(kind, key, &serde_json::to_vec(value).expect("plain data can be written as JSON"))
    }

    pub fn json(kind: &'static str, value: &impl Serialize) -> Self {
        Self::keyed(kind, 0, value)
    }

    pub fn size(&self) -> u64 {
        self.0.len() as u64
    }
}

pub(super) struct Page(String);

impl Page {
    pub fn new() -> Self {
        let asset = |name| ASSETS.iter().find(|(known, _)| *known == name).expect("the page has it").1;
        let modules = ASSETS.iter().filter(|(name, _)| name.ends_with(".js")).map(|(name, code)| {
            // A module that is given as data has no folder to import from.
            let code = code.replace("from \"./", "from \"lockstep/").replace("import \"./", "import \"lockstep/");
            (format!("lockstep/{name}"), format!("data:text/javascript;base64,{}", STANDARD.encode(code)).into())
        });
        let imports = json!({"imports": modules.collect::<Map<_, _>>()});
        let style = format!(
            "<meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\" />\n<style>{}</style>",
            asset("style.css")
        );
        let scripts = format!(
            "<script type=\"importmap\">{imports}</script>\n<script type=\"module\">import \"lockstep/main.js\";</script>"
        );
        let (start, _) = asset("index.html").split_once("</body>").expect("the page has a body");
        let start = start.replace(r#"<link rel="stylesheet" href="style.css" />"#, &style);
        // The debugger needs the server, so its controls stay hidden.
        let start = start.replace(r#"<link rel="stylesheet" href="debugger.css" />"#, "");
        Self(start.replace(r#"<script type="module" src="main.js"></script>"#, &scripts))
    }

    pub fn add(&mut self, Block(element): Block) {
        self.0.push_str(&element);
    }

    pub fn size(&self) -> u64 {
        (self.0.len() + END.len()) as u64
    }

    pub fn finish(self) -> Vec<u8> {
        (self.0 + END).into_bytes()
    }
}
