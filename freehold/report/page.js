const charts = JSON.parse(document.getElementById("charts").textContent);
const options = { actions: false, renderer: "svg" };

function unpack(columns) {
  const entries = Object.entries(columns);
  return entries[0][1].values.map((_, row) =>
    Object.fromEntries(entries.map(([name, { values, labels }]) => [name, labels ? labels[values[row]] : values[row]])),
  );
}

// A spreadsheet would run text that starts like a formula.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${(/^\s*[=+\-@]/.test(value) ? "'" : "") + value.replaceAll('"', '""')}"`;
}

function csvAddress(rows) {
  const lines = [Object.keys(rows[0]), ...rows.map(Object.values)].map((cells) => cells.map(csvCell).join(","));
  return URL.createObjectURL(new Blob(["\ufeff", lines.join("\r\n")], { type: "text/csv" }));
}

async function mount(figure, chart) {
  const rows = unpack(chart.data);
  const select = figure.querySelector("select");
  const chosen = () => (select ? rows.filter((row) => row[chart.selector] === select.value) : rows);
  const spec = (more) => ({ ...chart.spec, data: { values: structuredClone(chosen()) }, ...more });
  let drawn;
  const draw = async () => {
    drawn?.finalize();
    const fitted = { width: "container", autosize: { type: "fit-x", contains: "padding" } };
    drawn = await vegaEmbed(figure.querySelector(".chart"), spec(fitted), options);
  };
  const imageAddress = async (format) => {
    const text = select ? `${chart.title}: ${select.value}` : chart.title;
    const titled = spec({ width: 720, title: { text, subtitle: [chart.unit, document.title] } });
    return (await vegaEmbed(document.createElement("div"), titled, options)).view.toImageURL(format, 2);
  };
  if (select) {
    select.append(...chart.data[chart.selector].labels.map((label) => new Option(label, label)));
    select.onchange = draw;
  }
  for (const button of figure.querySelectorAll("button")) {
    button.onclick = async () => {
      const href = button.value === "csv" ? csvAddress(rows) : await imageAddress(button.value);
      const download = `${chart.title.toLowerCase().replace(/\W+/g, "-")}.${button.value}`;
      Object.assign(document.createElement("a"), { href, download }).click();
    };
  }
  await draw();
}

for (const [i, figure] of document.querySelectorAll("figure").entries()) await mount(figure, charts[i]);
document.body.dataset.drawn = charts.length;
