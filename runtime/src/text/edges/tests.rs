use proptest::{prelude::*, test_runner::RngSeed};

use super::EdgeList;
use crate::{base::error::Result, text::log_capture::with_log};

/// The edges as `from>to:weight`, and the warnings.
fn read(text: &str) -> (Result<String>, String) {
    with_log(|| {
        let list = EdgeList::parse("edges".as_ref(), text.as_bytes())?;
        let edges = list.edges().map(|edge| edge.map(|edge| format!("{}>{}:{}", edge.from, edge.to, edge.weight)));
        Ok(edges.collect::<Result<Vec<_>>>()?.join(" "))
    })
}

/// With an empty `warning`, nothing may be logged.
#[track_caller]
fn assert_reads(text: &str, edges: &str, warning: &str) {
    let (found, log) = read(text);
    assert_eq!(found.as_deref(), Ok(edges), "{text:?}");
    assert!(log.contains(warning) && log.is_empty() == warning.is_empty(), "{text:?} logged {log:?}");
}

#[test]
fn a_header_is_known_by_its_names_in_any_order() {
    for header in ["src,dst", "Source,Target", "FromNodeId,ToNodeId", "source_id,target_id", ":START_ID,:END_ID"] {
        assert_reads(&format!("{header}\nAyr,Troon\nTroon,Irvine\n"), "Ayr>Troon:1 Troon>Irvine:1", "");
    }
    for text in [
        "from,to,distance\na,b,7\nb,c,9\n",
        "dst;src;Length (km)\nb;a;7\nc;b;9,0\n",
        "cost origin destination\n7 a b\n9 b c\n",
        "# target, source, weight\nb,a,7\nc,b,9\n",
        "from,to,weight\na,b,7\nfrom,to,weight\nb,c,9\n",
    ] {
        assert_reads(text, "a>b:7 b>c:9", "");
    }
}

#[test]
fn a_header_of_other_names_is_known_by_its_shape_and_is_warned_of() {
    for header in ["u,v", "node1,node2", "gene_a,gene_b", "head,tail", "origin_airport,dest_airport"] {
        assert_reads(&format!("{header}\nAyr,Troon\nTroon,Irvine\n"), "Ayr>Troon:1 Troon>Irvine:1", "as a header");
    }
    assert_reads("Wer,Wen\n1,2\n2,3\n", "1>2:1 2>3:1", "\"Wer\" and \"Wen\" as a header");
    assert_reads("My roads\nu v\n1 2\n2 3\n", "1>2:1 2>3:1", "edges:1: took \"My\" as a title");
    assert_reads("Roads, 2031\nfrom,to\na,b\n", "a>b:1", "edges:1: took \"Roads\" as a title");
    assert_reads("Ort,Nachbarort,Minuten\na,b,7\n", "a>b:7", "took the column \"Minuten\" as the weight");
    assert_reads("weight,p,q\n7,1,2\n", "1>2:7", "\"p\" and \"q\" as a header");
    assert_reads("friend,source\n2,1\n", "1>2:1", "as a header");
}

#[test]
fn a_first_edge_is_not_taken_for_a_header() {
    assert_reads("u v\nv w\n", "u>v:1 v>w:1", "");
    assert_reads("start,end\nend,middle\n", "start>end:1 end>middle:1", "");
    assert_reads("hub,spoke\nhub,1\nhub,2\nhub,3\n", "hub>spoke:1 hub>1:1 hub>2:1 hub>3:1", "");
    assert_reads("u v\n", "u>v:1", "");
    assert_reads("New York\tBoston\nBoston\tNew York\n", "New York>Boston:1 Boston>New York:1", "");
    assert_reads("\"New York\" Boston\nBoston Salem\n", "New York>Boston:1 Boston>Salem:1", "");
    assert_reads("n1,n2\nn3,n4\n", "n1>n2:1 n3>n4:1", "as an edge, though neither comes again");
    assert_reads("Wer,Wen\nAnn,Bo\n", "Wer>Wen:1 Ann>Bo:1", "edges:1: took \"Wer\" and \"Wen\" as an edge");
}

#[test]
fn columns_that_nothing_reads_are_named() {
    assert_reads("Source,Target,Type,Id,Weight\na,b,Directed,0,2\n", "a>b:2", "columns \"Type\", \"Id\"");
    assert_reads(",source,target\n0,a,b\n", "a>b:1", "nothing reads the column 1;");
    assert_reads("from,to,year\na,b,1999\n", "a>b:1", "every edge has weight 1");
    assert_reads("from,to,distance,cost\na,b,7,8\n", "a>b:7", "nothing reads the column \"cost\"");
    assert_reads("7188,1,10,1407470400\n", "7188>1:10", "nothing reads the column \"time\"");
}

#[test]
fn what_may_be_a_slip_is_warned_of() {
    assert_reads("1,2,7\n2,3,\n", "1>2:7 2>3:1", "edges:2: this edge has no weight");
    assert_reads("1,2.0\n2,3.0\n", "1>2.0:1 2>3.0:1", "edges:2: 2 and 2.0 are two nodes");
    assert_reads("#N/A,2\n2,3\n", "2>3:1", "edges:1: took this line as a comment");
    assert_reads("1 2 1082040961\n", "1>2:1082040961", "looks like times");
    assert_reads("a,b\n#rust,b\n", "a>b:1", "edges:2: took this line as a comment");
}

#[test]
fn the_lists_of_snap_konect_networkx_and_matrix_market() {
    assert_reads("# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n", "0>1:1 1>2:1", "");
    assert_reads("% sym unweighted\n% 2 3 3\n1 2 \n2\t3\n", "1>2:1 2>3:1", "");
    assert_reads("% asym posweighted\n1 2\t.5\t1100000000\n", "1>2:0.5", "column \"time\"");
    assert_reads("0 1 {}\n1 2 {'weight': 1.125}\n", "0>1:1 1>2:1.125", "");
    assert_reads("0\t1\t{'weight': 2}\n1\t2\t{'weight': np.float64(1.125)}\n", "0>1:2 1>2:1.125", "");
    assert_reads("a,b,{'note': \"x, 'weight': 1\", 'at': (1, 2), 'weight': 3}\n", "a>b:3", "\"note\", \"at\"");
    assert_reads("a b {'length': 4}\n", "a>b:4", "took the attribute \"length\" as the weight");
    assert_reads("1 2 0,5 # slow\n2 3 1,5\n", "1>2:0.5 2>3:1.5", "");
    assert_reads("%%MatrixMarket matrix coordinate real general\n% made up\n3 3 1\n2 1 0.5\n", "2>1:0.5", "");
}

#[test]
fn what_cannot_be_read_is_refused_with_its_line() {
    for (text, start) in [
        ("# nothing\n", "edges:1: the file has no rows"),
        ("a,b,7km\nc,d,2\n", "edges:1: weight: \"7km\" is not a number"),
        ("from,to,distance\na,b,7\nb,c,far\n", "edges:3: weight: \"far\" is not a number"),
        ("a\tb\t900\nb\tc\t1.200\n", "edges:2: weight: \"1.200\" could be 1.2 or 1200"),
        ("1,2\nfrom,to\n2,3\n", "edges:2: this header has edges above it"),
        ("from,to,From\na,b,c\n", "edges:1: \"from\" and \"From\" could each be"),
        ("1 2 3 4 5\n", "edges:1: this row has 5 cells, not 3"),
        ("0 1 0 {}\n", "edges:1: this row has 4 cells, not 3"),
        ("0 1 {'weight': nan}\n", "edges:1: weight: \"nan\" is not a number"),
        ("0 1 {'weight': 1, 'weight': 2}\n", "edges:1: the attribute \"weight\" appears twice"),
        ("0 1 {'weight: 1}\n", "edges:1: the attributes are no dictionary"),
        ("c made up\np edge 2 1\ne 1 2\n", "edges:2: this is DIMACS"),
        ("*Vertices 2\n*Edges\n1 2\n", "edges:1: this is Pajek"),
        ("%%MatrixMarket matrix array real general\n1 1\n2\n", "edges:1: a matrix of the kind"),
    ] {
        let error = read(text).0.unwrap_err().to_string();
        assert!(error.starts_with(start), "{text:?}: {error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_text_gives_edges_or_an_error_with_a_line(
        text in "(src|to|weight|u|v|1|2|é|% sym|# |sep=;|\\{|\\}|'w':|\"|[,; \t\n]{1,2}){0,24}",
    ) {
        if let Err(error) = read(&text).0 {
            prop_assert!(error.to_string().starts_with("edges:"), "{error}");
        }
    }
}
