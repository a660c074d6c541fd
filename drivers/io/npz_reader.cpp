#include "io/npz_reader.hpp"

#include <zip.h>

#include <memory>

#include "io/npy_reader.hpp"

namespace dafmm::io {
namespace {

constexpr std::string_view npz_member_suffix = ".npy";
/// NumPy itself refuses to load a header of more than 10000 bytes.
constexpr std::uint64_t npy_header_room = 16384;

struct ZipMember {
  std::string name;  ///< Without the suffix, as NumPy shows it.
  zip_stat_t facts;
};

class NpzArchive {
 public:
  NpzArchive(std::string_view bytes, const std::string& name) : name_(name), size_(bytes.size()) {
    zip_source_t* source = zip_source_buffer_create(bytes.data(), bytes.size(), 0, nullptr);
    if (source == nullptr) throw std::bad_alloc();
    zip_.reset(zip_open_from_source(source, ZIP_RDONLY, nullptr));
    if (zip_) return;
    zip_source_free(source);
    refuse_array(name, "it is a zip archive such as .npz, but truncated or damaged");
  }

  std::vector<ZipMember> members() const {
    std::vector<ZipMember> found;
    for (zip_int64_t i = 0; i < zip_get_num_entries(zip_.get(), 0); ++i) {
      zip_stat_t facts;
      if (zip_stat_index(zip_.get(), i, 0, &facts) != 0)
        refuse_array(name_, "its list of contents is damaged");
      const std::string_view path = facts.name;
      // macOS adds a file of attributes for each file that it packs.
      if (path.ends_with(npz_member_suffix) && !path.starts_with("__MACOSX/"))
        found.push_back({std::string(path.substr(0, path.size() - npz_member_suffix.size())), facts});
    }
    return found;
  }

  std::string label(const ZipMember& member) const {
    return text(name_, ':', printable_excerpt(member.name));
  }

  /// The first `most` bytes. If that is all of them, their checksum is verified.
  std::string unpack(const ZipMember& member, std::uint64_t most) const {
    const zip_stat_t& facts = member.facts;
    const bool bounded = facts.comp_method == ZIP_CM_STORE || facts.comp_method == ZIP_CM_DEFLATE;
    const std::uint64_t count = std::min<std::uint64_t>(most, facts.size);
    if (bounded && count / best_deflate_ratio > std::min<std::uint64_t>(facts.comp_size, size_))
      refuse_array(label(member), "it claims ", facts.size, " bytes, more than the archive can hold");
    const std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> file(zip_fopen_index(zip_.get(), facts.index, 0),
                                                                 zip_fclose);
    if (!file) refuse_array(label(member), "it cannot be unpacked (", zip_strerror(zip_.get()), ")");
    std::string bytes(count, '\0');
    char beyond = 0;
    if (zip_fread(file.get(), bytes.data(), count) != std::ssize(bytes) ||
        (count == facts.size && zip_fread(file.get(), &beyond, 1) != 0)) {
      refuse_array(label(member), "it is truncated or damaged: its size or checksum is wrong");
    }
    return bytes;
  }

 private:
  const std::string& name_;
  std::uint64_t size_;
  std::unique_ptr<zip_t, void (*)(zip_t*)> zip_{nullptr, zip_discard};
};

std::vector<ArrayEntry> npz_contents(const NpzArchive& archive, const std::vector<ZipMember>& members) {
  std::vector<ArrayEntry> entries;
  for (const ZipMember& member : members) {
    entries.push_back(describe_npy(archive.unpack(member, npy_header_room), archive.label(member)));
    entries.back().name = member.name;
  }
  return entries;
}

}  // namespace

Matrix parse_npz(std::string_view bytes, const std::string& name, const std::string& wanted, ArrayUse use) {
  const NpzArchive archive(bytes, name);
  const std::vector<ZipMember> members = archive.members();
  if (members.empty())
    refuse_array(name, "it is a zip archive without the arrays of an .npz file; save a spreadsheet as .csv");
  const auto is_wanted = [&](const ZipMember& member) {
    return member.name == wanted || member.facts.name == wanted;
  };
  const auto chosen = wanted.empty() ? members.begin() + only_array(npz_contents(archive, members), name, use)
                                     : std::find_if(members.begin(), members.end(), is_wanted);
  if (chosen == members.end()) refuse_missing_array(npz_contents(archive, members), name, "array", wanted);

  const std::string label = archive.label(*chosen);
  // The header limits the size, so a bomb is refused before it is unpacked.
  check_npy_start(archive.unpack(*chosen, npy_header_room), chosen->facts.size, label, use);
  return parse_npy(archive.unpack(*chosen, chosen->facts.size), label, use);
}

}  // namespace dafmm::io
