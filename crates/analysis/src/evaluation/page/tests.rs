use super::*;

#[test]
fn a_table_replaces_only_what_lies_between_its_marks() {
    let mut table = Table::new("a", ["b".to_owned()]);
    table.row("c", ["1".to_owned()]);
    let page = table.put_in("top\n<!-- x -->\nold\n<!-- /x -->\nend\n", "x").unwrap();
    assert_eq!(
        page,
        "top\n<!-- x -->\n\n| a | b |\n| --- | ---: |\n| c | 1 |\n\n<!-- /x -->\nend\n"
    );
    assert_eq!(table.put_in(&page, "x").unwrap(), page);
    assert!(table.put_in("<!-- x -->\nprose", "x").unwrap_err().contains("<!-- /x -->"));
}
