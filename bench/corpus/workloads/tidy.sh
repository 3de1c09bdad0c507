# shellcheck shell=bash
# Repairs one broken page, and writes it in each form. Status 1 means that it gave warnings.
cat >page.html <<'END'
<title>A page</title>
<h1 align=center>One <i>two</h1>
<p>Some <b>bold <i>and</b> slanted</i> text &amp; an &eacute; <font color=red size=2>in red</font>
<ul><li>first<li><a href="a b.html" name=x>second</ul>
<table border><tr><td>a<td>b<tr><td colspan=2><img src=c.png></table>
<!-- a comment --><script>if (a < b) c()</script>
END
expect 1 -quiet page.html
expect 1 -quiet -indent -clean -wrap 40 -asxhtml page.html
expect 1 -quiet -errors -access 3 page.html
run -show-config
