const options = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };
const linked = [...document.querySelectorAll(".linked")];
let following = false;

async function follow(source) {
  if (following) return;
  following = true;
  const range = source.layout.xaxis.range.slice();
  const others = linked.filter((other) => other !== source);
  await Promise.all(others.map((other) => Plotly.relayout(other, { "xaxis.range": range })));
  following = false;
}

for (const element of document.querySelectorAll(".plot")) {
  const figure = JSON.parse(element.textContent);
  element.textContent = "";
  element.style.height = `${figure.layout.height}px`;
  Plotly.newPlot(element, figure.data, figure.layout, options).then(() => {
    if (linked.includes(element)) element.on("plotly_relayout", () => follow(element));
  });
}
