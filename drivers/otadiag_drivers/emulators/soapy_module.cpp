// A SoapySDR module that hands every call to the emulator in soapy.py, on 127.0.0.1.
//
// A request is a line of words. Its reply is a line, which starts with "!" for an exception.
// Samples follow the line that counts them.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <cstdio>
#include <memory>
#include <mutex>
#include <sstream>
#include <stdexcept>

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::Stream;
using std::string;

namespace {

const size_t BYTES_A_SAMPLE = 8;

struct Handle {
    int direction;
    size_t channels;
};

Handle &handle(Stream *stream) { return *reinterpret_cast<Handle *>(stream); }

class Emulated : public SoapySDR::Device {
    std::unique_ptr<FILE, int (*)(FILE *)> replies;
    mutable std::recursive_mutex mutex;
    using Lock = std::lock_guard<std::recursive_mutex>;

    void send(const void *bytes, size_t size) const {
        if (::send(fileno(replies.get()), bytes, size, MSG_NOSIGNAL) != ssize_t(size))
            throw std::runtime_error("the radio is gone");
    }

    template <class... Words> void request(const Words &...words) const {
        std::ostringstream line;
        line.precision(17);
        ((line << words << ' '), ...) << '\n';
        send(line.str().data(), line.str().size());
    }

    string reply() const {
        string line;
        for (int byte; (byte = fgetc(replies.get())) != '\n'; line += char(byte))
            if (byte == EOF) throw std::runtime_error("the radio is gone");
        if (line[0] == '!') throw std::runtime_error(line.substr(1));
        return line;
    }

    template <class... Words> string ask(const Words &...words) const {
        Lock lock(mutex);
        request(words...);
        return reply();
    }

    template <class... Words> double number(const Words &...words) const {
        return std::stod(ask(words...));
    }

    template <class... Words> Range range(const Words &...words) const {
        double lowest, highest;
        std::istringstream(ask(words...)) >> lowest >> highest;
        return Range(lowest, highest);
    }

    std::vector<string> names(const char *kind, int direction) const {
        std::istringstream line(ask(kind, direction));
        std::vector<string> found;
        for (string name; line >> name;) found.push_back(name);
        return found;
    }

public:
    explicit Emulated(const Kwargs &args)
        : replies(fdopen(socket(AF_INET, SOCK_STREAM, 0), "r"), fclose) {
        sockaddr_in peer{AF_INET, htons(std::stoi(args.at("port"))), {htonl(INADDR_LOOPBACK)}};
        int descriptor = fileno(replies.get()), yes = 1;
        setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
        if (connect(descriptor, reinterpret_cast<sockaddr *>(&peer), sizeof peer) != 0)
            throw std::runtime_error("No devices found");
        ask("open");
    }

    string getDriverKey() const override { return ask("driver"); }
    string getHardwareKey() const override { return ask("model"); }
    Kwargs getHardwareInfo() const override { return SoapySDR::KwargsFromString(ask("info")); }
    size_t getNumChannels(int d) const override { return number("channels", d); }
    bool getFullDuplex(int, size_t) const override { return number("full_duplex"); }
    bool hasHardwareTime(const string &) const override { return number("has_clock"); }
    long long getHardwareTime(const string &) const override { return number("time"); }

    std::vector<string> listAntennas(int d, size_t) const override { return names("ports", d); }
    void setAntenna(int d, size_t c, const string &port) override { ask("set", "port", d, c, port); }
    string getAntenna(int d, size_t c) const override { return ask("get", "port", d, c); }

    bool hasGainMode(int d, size_t) const override { return d == SOAPY_SDR_RX; }
    void setGainMode(int d, size_t c, bool on) override { ask("set", "agc", d, c, on); }
    Range getGainRange(int d, size_t) const override { return range("gain_range", d); }
    void setGain(int d, size_t c, double gain) override { ask("set", "gain", d, c, gain); }
    double getGain(int d, size_t c) const override { return number("get", "gain", d, c); }
    std::vector<string> listGains(int d, size_t) const override { return names("stages", d); }
    Range getGainRange(int, size_t, const string &stage) const override {
        return range("stage_range", stage);
    }
    double getGain(int d, size_t c, const string &stage) const override {
        return number("get", stage, d, c);
    }

    std::vector<string> listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    SoapySDR::RangeList getFrequencyRange(int d, size_t) const override {
        return {range("frequency_range", d)};
    }
    void setFrequency(int d, size_t c, double hertz, const Kwargs &) override {
        ask("set", "frequency", d, c, hertz);
    }
    double getFrequency(int d, size_t c) const override { return number("get", "frequency", d, c); }
    double getFrequency(int d, size_t c, const string &part) const override {
        double oscillator = number("get", "oscillator", d, c);
        return part == "RF" ? oscillator : getFrequency(d, c) - oscillator;
    }
    void setSampleRate(int d, size_t c, double rate) override { ask("set", "rate", d, c, rate); }
    double getSampleRate(int d, size_t c) const override { return number("get", "rate", d, c); }

    Stream *setupStream(int d, const string &format, const std::vector<size_t> &channels,
                        const Kwargs &) override {
        if (format != "CF32") throw std::runtime_error("unknown format");
        ask("stream", d, channels.size());
        return reinterpret_cast<Stream *>(new Handle{d, channels.size()});
    }
    void closeStream(Stream *stream) override { delete &handle(stream); }
    int activateStream(Stream *stream, int flags, long long time, size_t count) override {
        return number("activate", handle(stream).direction, flags, time, count);
    }
    int deactivateStream(Stream *stream, int, long long) override {
        return number("deactivate", handle(stream).direction);
    }

    int readStream(Stream *stream, void *const *buffers, size_t most, int &flags, long long &time,
                   long timeout) override {
        Lock lock(mutex);
        int count;
        size_t channels = handle(stream).channels;
        std::istringstream(ask("read", channels, most, timeout)) >> count >> flags >> time;
        for (size_t channel = 0; count > 0 && channel < channels; channel++)
            if (fread(buffers[channel], BYTES_A_SAMPLE, count, replies.get()) != size_t(count))
                throw std::runtime_error("the radio is gone");
        return count;
    }

    int writeStream(Stream *stream, const void *const *buffers, size_t count, int &flags,
                    long long time, long) override {
        Lock lock(mutex);
        request("write", count, flags, time);
        for (size_t channel = 0; channel < handle(stream).channels; channel++)
            send(buffers[channel], count * BYTES_A_SAMPLE);
        return std::stoi(reply());
    }

    int readStreamStatus(Stream *, size_t &, int &flags, long long &time, long) override {
        int code;
        std::istringstream(ask("status")) >> code >> flags >> time;
        return code;
    }
};

SoapySDR::KwargsList find(const Kwargs &args) {
    return args.count("port") ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}

SoapySDR::Device *make(const Kwargs &args) { return new Emulated(args); }

SoapySDR::Registry registry("otadiag", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
