// Branch-and-Benders-cut: GLPK's tree is the master, and its row callback gets lazy cuts from copocut.
// On Debian it needs libglpk-dev, libcurl4-openssl-dev and nlohmann-json3-dev.
//
//     c++ -std=c++17 examples/callback/glpk_master.cpp -lglpk -lcurl -o glpk_master
//     ./glpk_master examples/callback/depots.json
#include <curl/curl.h>
#include <glpk.h>

#include <cmath>
#include <fstream>
#include <iostream>
#include <map>
#include <nlohmann/json.hpp>
#include <vector>

using nlohmann::json;

// A hundred times GLPK's own, so that a cut that has been added is never found violated again.
constexpr double TOLERANCE = 1e-5;

[[noreturn]] void fail(const std::string& cause) {
  std::cerr << cause << '\n';
  std::exit(1);
}

// One handle keeps one connection open, which matters with calls that take less than a millisecond.
json call(const char* method, const std::string& path, const json& body = {}) {
  static CURL* curl = curl_easy_init();
  const char *url = std::getenv("COPOCUT_URL"), *token = std::getenv("COPOCUT_TOKEN");
  std::string request = body.is_null() ? "" : body.dump(), reply;
  curl_easy_setopt(curl, CURLOPT_URL, ((url ? url : "http://127.0.0.1:8080") + path).c_str());
  curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, method);
  curl_easy_setopt(curl, CURLOPT_POSTFIELDS, request.c_str());
  curl_easy_setopt(curl, CURLOPT_HTTPAUTH, CURLAUTH_BEARER);
  curl_easy_setopt(curl, CURLOPT_XOAUTH2_BEARER, token);
  curl_easy_setopt(curl, CURLOPT_WRITEDATA, &reply);
  curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, +[](char* data, size_t, size_t size, std::string* text) {
    text->append(data, size);
    return size;
  });
  if (CURLcode code = curl_easy_perform(curl)) fail(curl_easy_strerror(code));
  json answer = reply.empty() ? json::object() : json::parse(reply);
  if (answer.contains("detail")) fail(answer["detail"]);
  return answer;
}

struct Master {
  glp_prob* problem = glp_create_prob();
  std::string session;
  std::map<std::string, int> x, theta;  // GLPK's columns, by variable and by block

  int add_column(double cost) {
    int column = glp_add_cols(problem, 1);
    glp_set_obj_coef(problem, column, cost);
    return column;
  }

  // Adds cut(x) ≤ θ, or cut(x) ≤ 0 if there is no column for θ. GLPK's arrays start at 1.
  void add_cut(const json& cut, int theta_column) {
    std::vector<int> columns{0, theta_column};
    std::vector<double> values{0, -1};
    if (!theta_column) columns.pop_back(), values.pop_back();
    for (auto& [name, slope] : cut["linear"].items()) columns.push_back(x.at(name)), values.push_back(slope);
    int row = glp_add_rows(problem, 1);
    glp_set_row_bnds(problem, row, GLP_UP, 0, -cut["constant"].get<double>());
    glp_set_mat_row(problem, row, columns.size() - 1, columns.data(), values.data());
  }

  // A fractional point gets the classical Benders cut, and a binary one the cheapest cut that is violated.
  void separate() {
    json request{{"session", session}, {"depth", 0}, {"support", false}, {"relax", false}};
    for (auto& [name, column] : theta) request["theta"][name] = glp_get_col_prim(problem, column);
    for (auto& [name, column] : x) {
      double value = request["x"][name] = glp_get_col_prim(problem, column);
      if (std::abs(value - std::round(value)) > TOLERANCE) request["relax"] = true;
    }
    json reply = call("POST", "/cuts", request);
    for (json& result : reply["results"]) {
      std::string block = result["block"], status = result["status"];
      bool undecided = status == "time_limit" || status == "stalled" || status == "error";
      if (undecided && !request["relax"]) fail("undecided: " + result.dump());
      for (json& cut : result["cuts"]) {
        bool optimality = cut["type"] == "optimality";
        double side = optimality ? request["theta"][block].get<double>() : 0;
        if (cut["value"] > side + TOLERANCE * std::max(1.0, std::abs(side)))
          add_cut(cut, optimality ? theta[block] : 0);
      }
    }
  }
};

int main(int count, char** arguments) {
  if (count != 2) fail("usage: glpk_master INSTANCE.json");
  Master master;
  master.session = call("POST", "/sessions", json::parse(std::ifstream(arguments[1])))["id"];
  json summary = call("GET", "/sessions/" + master.session), stated = summary["master"], cost = stated["objective"];
  if (stated["sense"] != "min" || !stated["constraints"].empty() || !cost["quadratic"].empty())
    fail("this master minimises a linear cost, with no rows");
  glp_set_obj_coef(master.problem, 0, cost["constant"]);
  for (json& variable : stated["variables"]) {
    if (variable["type"] != "binary" || variable["lower"] == variable["upper"])
      fail("this master takes free binaries, where affine cuts are exact");
    std::string name = variable["name"];
    master.x[name] = master.add_column(cost["linear"].value(name, 0.0));
    glp_set_col_kind(master.problem, master.x[name], GLP_BV);
  }

  json floors{{"session", master.session}, {"relax", true}};
  for (json& block : summary["blocks"]) {
    std::string name = block["name"];
    master.theta[name] = master.add_column(block["weight"]);
    floors["cuts"][name] = json::object();
  }
  floors = call("POST", "/certify", floors);
  for (json& floor : floors["results"])
    glp_set_col_bnds(master.problem, master.theta[floor["block"]], GLP_LO, floor["margin"], 0);

  glp_iocp options;
  glp_init_iocp(&options);
  options.sr_heur = GLP_OFF;  // Rounding would accept points that the callback has not seen.
  options.cb_info = &master;
  options.cb_func = [](glp_tree* tree, void* master) {
    if (glp_ios_reason(tree) == GLP_IROWGEN) static_cast<Master*>(master)->separate();
  };
  glp_term_out(GLP_OFF);
  bool failed = glp_simplex(master.problem, nullptr) || glp_intopt(master.problem, &options);
  call("DELETE", "/sessions/" + master.session);
  if (failed || glp_mip_status(master.problem) != GLP_OPT) fail("no optimum");
  std::printf("optimal %.2f:", glp_mip_obj_val(master.problem));
  for (auto& [name, column] : master.x)
    if (glp_mip_col_val(master.problem, column) > 0.5) std::printf(" %s", name.c_str());
  std::puts("");
}
